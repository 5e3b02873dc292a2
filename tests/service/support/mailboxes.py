"""A gateway whose partner uses mail."""

import subprocess

from tests.service.support.harness import operator, trader
from tests.service.support.servers import NO_RETRY, executable, identity, mail_table


def reading(site, box, *top, port=None, **changes):
    return site.configure(
        *top, trader(mail_table(port or box.port, user=box.user, **changes)), operator()
    )


def writing(site, port, **changes):
    return site.configure(
        NO_RETRY, trader(), operator(mail_table(smtp=port, **changes), folders=False)
    )


def cms(*arguments, data):
    return subprocess.run(
        [executable("openssl"), "cms", *arguments], input=data, capture_output=True, check=True
    ).stdout


def signed(entity, *how, by="partner"):
    return cms("-sign", "-signer", identity(by)[0], "-inkey", identity(by)[1], *how, data=entity)
