"""What must hold for any bytes. Each check raises if it does not, and needs no atheris."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from gateway import Context, Limits, Options, Sheet, pipeline
from gateway.findings.catalogue import TOLERANCES
from gateway.formats.registry import FORMATS
from gateway.pipeline import acknowledging
from gateway.service.channels import amqp
from gateway.service.channels.mail import reading, smime
from gateway.settings import Mail
from tests.builders.archives import zipped
from tests.builders.ids import NL
from tests.builders.sheets import SETTINGS

NOW = datetime(2026, 1, 20, 10, tzinfo=UTC)
_LIMITS = Limits(points=20_000, cells=100_000, unpacked_size=2_000_000)
_MAILBOX = Mail(address="edi@partner.test", own_address="edi@own.test", user="edi")


def check(data):
    """The two paths read `data` alike, and nothing but findings and documents comes of it."""
    # With the tolerances, a change gets past the counts and reaches the mappers.
    tolerate = TOLERANCES if len(data) % 8 else ()
    options = Options(tolerate=tolerate, domain=NL, limits=_LIMITS, sheet=Sheet(**SETTINGS))
    context = Context(now=NOW)
    fast, plain = (
        pipeline.read(data, options, context=context, fast=path) for path in (True, False)
    )
    assert fast, "neither a message nor a finding"
    assert [one.findings for one in fast] == [one.findings for one in plain], (
        "the paths find different faults"
    )
    assert _contents(fast) == _contents(plain), "the paths read different values"
    findings = [
        *pipeline.all_findings(fast),
        *acknowledging.acknowledge(data, NOW, options=options)[1].findings,
    ]
    if any(one.content for one in fast):
        names = FORMATS.names()
        for target in (None, names[sum(data) % len(names)]):
            result = pipeline.translate(data, target, options, context)
            assert result.documents or result.refused, "neither a document nor a refusal"
            findings += result.findings
    for found in findings:
        found.describe().encode()


def _contents(messages):
    """As text, since 1.0 and 1.00 are equal numbers."""
    return [repr(one.content) for one in messages if one.content]


def check_workbook(data):
    """A zip comes as `seeds.unpacked` has it, since a changed one would only fail its checksum."""
    parts = re.findall(rb"\f([\w./\[\]-]+)\n([^\f]*)", data) if data.startswith(b"\f") else []
    check(zipped({name.decode(): text for name, text in parts}) if parts else data)


def check_mail(data):
    """A mail that raised anything else would hold up every later one."""
    reading.is_from(data, _MAILBOX.address)
    with suppress(smime.Untrusted):
        documents = reading.contents(data, _MAILBOX).documents
        assert documents, "neither a document nor a refusal"
        for each in documents:
            each.name.encode()


def check_status(data):
    message = amqp.QueueMessage(data, data, "1", "2", {}, accept=print)
    for status in filter(
        None, (amqp.parse_edx_status(message), amqp.parse_ecp_status(message, False))
    ):
        assert status.at is None or status.at.tzinfo, "a time with no zone"
        f"{status.value}{status.text}".encode()
