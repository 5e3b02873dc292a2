"""What most tests need: the sample files, the command, and small messages written by hand."""

import re
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from click.testing import CliRunner

import gateway
from gateway.cli import gateway as command

ROOT = Path(__file__).parent.parent
CASES, EXAMPLES = ROOT / "tests" / "cases", ROOT / "examples"
GATEWAY = [sys.executable, "-m", "gateway"]  # for a test that needs a process of its own

TRADER, OPERATOR, OTHER, THIRD = "8710001123456", "8712345000011", "8710002000015", "8710003000014"


def shared(path):
    """A file of the reference folder beside the checkout, which is not ours to copy."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        pytest.skip("the reference files in ../shared are absent")
    return found


def shared_files(pattern):
    """Paths for `shared`, to parametrize with. With no reference folder there is one, which skips."""
    folder = ROOT.parent / "shared"
    return sorted(str(path.relative_to(folder)) for path in folder.glob(pattern)) or [pattern]


def case(name):
    return (CASES / name).read_bytes()


def run(*args, stdin=None):
    """The command, in this process. Has exit_code, stdout, stdout_bytes and stderr."""
    return CliRunner().invoke(command, list(map(str, args)), input=stdin, catch_exceptions=False)


def convert(data, to=None, **options):
    """The one document that `data` translates to."""
    (document,) = gateway.translate(data, to, options=gateway.Options(**options)).documents
    return document.data


def content(data, **options):
    """The one sound message in `data`."""
    (message,) = gateway.read(data, options=gateway.Options(**options))
    assert message.content, [str(found) for found in message.findings]
    return message.content


def refusal(data, to=None, **options):
    """The errors for which a translation is refused."""
    with pytest.raises(gateway.Refused) as raised:
        gateway.translate(data, to, options=gateway.Options(**options))
    return [found for found in raised.value.findings if found.severity == "error"]


def codes(findings, severity=None):
    return [found.code for found in findings if severity in (None, found.severity)]


def segments(data):
    """The segments of an interchange with the usual separators, as written, from UNB on."""
    text = re.sub(r"[\r\n]", "", data.decode("latin_1")).removeprefix("UNA:+.? '")
    return re.findall(r"((?:[^?']|\?.)*)'", text)


def message(*body, reference="1"):
    """Segments from UNH's identifier on, with UNH, UNT and, in place of a bare CNT, the right total."""
    quantities = [re.split("[+:]", segment)[2] for segment in body if segment.startswith("QTY") and "CNT" in body]
    total = sum(map(Decimal, quantities), Decimal())
    inner = [f"CNT+1:{total:f}" if segment == "CNT" else segment for segment in body[1:]]
    return [f"UNH+{reference}+{body[0]}", *inner, f"UNT+{len(body) + 1}+{reference}"]


def interchange(*messages, sender=TRADER, receiver=OPERATOR, reference="1001", tail=""):
    """`tail` follows UNB's reference: ++++1 asks for a CONTRL, and ++++++1 marks a test."""
    unb = f"UNB+UNOC:3+{sender}:14+{receiver}:14+260120:1000+{reference}{tail}"
    parts = [unb, *(segment for one in messages for segment in one), f"UNZ+{len(messages)}+{reference}"]
    return ("UNA:+.? '" + "".join(f"{segment}'" for segment in parts)).encode("latin_1")
