// An OpenID Connect provider on loopback. Any password works, and a person's name is their role.
const [module, port, callback] = process.argv.slice(2);
const { default: Provider } = await import(module);
new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "gateway", client_secret: "the-secret", redirect_uris: [callback] }],
  claims: { profile: ["preferred_username", "access"] },
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({ sub, preferred_username: `Zoë of ${sub}`, access: { roles: [sub] } }),
  }),
}).listen(port, "127.0.0.1");
