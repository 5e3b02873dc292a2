"""Runs the product: the library, and the command in this process."""

import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import gateway
from gateway.cli import gateway as command
from tests.builders.intraday import BORDERS, HOME

GATEWAY = [sys.executable, "-m", "gateway"]  # for a test that needs a process of its own

# The names of the formats
CIM = ("cim-5.0", "cim-5.1", "cim-5.2", "cim-5.3")
ESS = ("ess-2.3", "ess-3.3", "ess-4.1")
ENERGINET = ("energinet-v1", "energinet-v2", "energinet-v13")
EDIFACT = ("edine", "ediel")
XML = (*CIM, *ESS, *ENERGINET)
FORMATS = (*EDIFACT, *XML)

# Settings by which a positive value is production, wherever a message does not say
DIRECTIONS = {"grid_sign": "production", "codes": {"business_types": {"ediel-other": "A07"}}}


def run(*args, stdin=None):
    """The command, in this process. Has exit_code, stdout, stdout_bytes and stderr."""
    return CliRunner().invoke(command, list(map(str, args)), input=stdin, catch_exceptions=False)


def read(data, **options):
    return gateway.read(data, options=gateway.Options(**options))


def content(data, **options):
    """The one sound message in `data`."""
    (message,) = read(data, **options)
    assert message.content, [str(finding) for finding in message.findings]
    return message.content


def points(schedule, series=0):
    """(start, end, value), with the value as text so that its decimals count."""
    return [(start, end, str(value)) for start, end, value, _ in schedule.series[series].points()]


def findings(data, **options):
    """All that validation finds."""
    return gateway.validate(data, options=gateway.Options(**options))


def errors(data, **options):
    return [finding for finding in findings(data, **options) if finding.severity == "error"]


def faults(data, severity="error", **options):
    """The codes of one severity that validation gives."""
    return set(codes(findings(data, **options), severity))


def translated(data, to=None, context=None, **options):
    return gateway.translate(data, to, options=gateway.Options(**options), context=context)


def convert(data, to=None, **options):
    """The one document that `data` translates to."""
    (document,) = translated(data, to, **options).documents
    return document.data


def remarks(data, to=None, severity="loss", **options):
    """The findings of one severity, in a translation that succeeds."""
    result = translated(data, to, **options)
    return [finding for finding in result.findings if finding.severity == severity]


def refusal(data, to=None, **options):
    """The errors for which a translation is refused."""
    with pytest.raises(gateway.Refused) as raised:
        translated(data, to, **options)
    return [finding for finding in raised.value.findings if finding.severity == "error"]


def codes(findings, severity=None):
    return [finding.code for finding in findings if severity in (None, finding.severity)]


def printed_codes(text):
    """The codes of the findings that a command has printed."""
    return re.findall(r": (?:error|warning|loss): ([a-z-]+): ", text)


def told(findings):
    return "\n".join(f"{finding.code}: {finding.message} {finding.hint}" for finding in findings)


def intraday(*args, settings=BORDERS + HOME, **options):
    """Runs `gateway intraday`.

    Bytes become files, a list repeats its option, and a bool is a flag.
    """
    Path("gateway.toml").write_text(settings)
    words = [*args]
    for name, values in options.items():
        flag = "--" + name.replace("_", "-")
        if values is True:
            words.append(flag)
        elif values is not False:
            for value in values if isinstance(values, list) else [values]:
                words += [flag, value]
    for number, word in enumerate(words):
        if isinstance(word, bytes):
            words[number] = Path(f"input-{number}")
            words[number].write_bytes(word)
    return run("intraday", *words)


def files_written(result):
    """The files that a command names, by their stems."""
    assert result.exit_code == 0, result.stderr
    return {Path(name).stem: Path(name).read_bytes() for name in result.stdout.splitlines()}


def convert_with_borders(data, to, *flags):
    """By the command, with the settings that `intraday` has."""
    Path("translate.toml").write_text(BORDERS + HOME)
    result = run("translate", "-", "--to", to, "--config", "translate.toml", *flags, stdin=data)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes
