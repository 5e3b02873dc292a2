"""The mail channel: IMAP and SMTP, always over TLS with the server's certificate checked."""
