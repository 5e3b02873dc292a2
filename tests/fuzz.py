"""Fuzzes a reader and the formats behind it.

    python -m tests.fuzz edifact|xml -max_total_time=600

Other arguments go to libFuzzer. The run goes on past a failure, keeps the first input of each kind
in a temporary folder, and ends with status 1 if there was any. `check` needs no atheris, and
repeats a failure from its file.
"""

import random
import re
import subprocess
import sys
import tempfile
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

CASES = Path(__file__).parent / "cases"
NOW = datetime(2026, 1, 20, 10, tzinfo=UTC)
DOMAIN = "10YNL----------L"
SOAP = b'<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Body>%s</s:Body></s:Envelope>'
WORDS = {
    "edifact": """
        UNA:+.?\\x20' UNB+UNOA:2 UNOW:4 UNOX UNG+ UNE+ UNH+ UNT+ UNZ+ UNS+D' UNS+S' LIN+2'
        QTY+135: QTY+26E: DTM+324: DTM+163: DTM+164: DTM+735: :203' :Z13' :102' MEA+AAZ++
        CUX+2:EUR' LOC+17+ RFF+CT: RFF+ALM: FTX+AAO+++ NAD+GC+ ALI+DE' 2400 1900 2999 ?+ ?' ??
        \\x0d\\x0a \\x1c \\x1d \\x1f \\xef\\xbb\\xbf \\xc2\\xb2 \\xb2
    """,
    "xml": """
        <!--x--> <![CDATA[1]]> &#49; &amp; <?p?> <!DOCTYPE\\x20a> PT1M PT15M PT1H P1D P1M P1Y A01
        A02 A03 A07 A08 A09 A14 A16 A23 MAW KWH MWH 1900 2999 24:00 +01:00 1e3 NaN -0 .5
        <curveType>A03</curveType>
    """,
}
VALUES = {"edifact": rb"(?<=[+:])[^+:']+", "xml": rb'(?<=")[^"<> ]+(?=")|(?<=>)[^<>\n]+(?=<)'}
PARTS = {"edifact": rb"[^']*'", "xml": rb"(?s)<([\w.:]+)[^<>]*(?:/>|>.{0,400}?</\1>)"}


def check(data):
    """Raises if the two paths read `data` differently, or if anything but a finding comes of it."""
    from gateway import Limits, Options, pipeline
    from gateway.formats.registry import FORMATS
    from gateway.model.catalogue import TOLERANCES
    from gateway.pipeline import acknowledging

    # With the tolerances, a change gets past the counts and reaches the mappers.
    options = Options(
        tolerate=TOLERANCES if len(data) % 8 else (), domain=DOMAIN, limits=Limits(points=20_000)
    )
    fast, plain = (pipeline.read(data, options, fast=path) for path in (True, False))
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
            result = pipeline.translate(data, target, options)
            assert result.documents or result.refused, "neither a document nor a refusal"
            findings += result.findings
    for found in findings:
        found.describe().encode()


def _contents(messages):
    """As text, since 1.0 and 1.00 are equal numbers."""
    return [repr(one.content) for one in messages if one.content]


def seeds(kind):
    """The small cases, the answers that they are owed, and for XML what both translate to."""
    from gateway import Options, pipeline
    from gateway.formats.registry import FORMATS
    from gateway.pipeline import acknowledging

    options = Options(domain=DOMAIN)
    files = [
        path.read_bytes() for path in sorted(CASES.rglob("*.edi")) if path.stat().st_size < 2000
    ]
    files = [data.replace(b"+1001'UNH", b"+1001++++1'UNH") for data in files]
    answers = [
        one.data for data in files for one in acknowledging.acknowledge(data, NOW)[1].documents
    ]
    found = files + answers
    if kind == "xml":
        names = [each.name for each in FORMATS if each.has_schemas]
        results = (pipeline.translate(data, name, options) for data in found for name in names)
        found = [one.data for result in results for one in result.documents]
        found += [SOAP % data.partition(b"?>")[2] for data in found[::20]]
    return list(dict.fromkeys(found))


def _mutate(kind, data, size, seed):
    """Mostly changes a value or a whole part, since few changes of bytes get past the syntax."""
    import atheris

    chance = random.Random(seed)
    way = chance.choice(("bytes", "value", "value", "digit", "word", "other value", "other part"))
    spots = list(re.finditer((PARTS if way == "other part" else VALUES)[kind], data))
    if way == "bytes" or not spots:
        return atheris.Mutate(data, size)
    spot, other = chance.choice(spots), chance.choice(spots)[0]
    at = chance.randrange(len(spot[0]))
    new = {
        "value": atheris.Mutate(spot[0], len(spot[0]) + 8),
        "digit": spot[0][:at] + b"%d" % chance.randrange(10) + spot[0][at + 1 :],
        "word": chance.choice(WORDS[kind].split()).encode(),
        "other value": other,
        "other part": chance.choice((b"", other, other + spot[0], spot[0] * 2)),
    }[way]
    return (data[: spot.start()] + new + data[spot.end() :])[:size]


def _fuzz(kind, folder, arguments):
    import atheris

    with atheris.instrument_imports(include=["gateway"]):
        for number, data in enumerate(seeds(kind)):
            (folder / "corpus" / f"seed-{number}").write_bytes(data)
            with suppress(Exception):  # only to import, and so instrument, what is imported late
                check(data)

    def attempt(data):
        try:
            check(data)
        except Exception as error:
            ours = [
                frame
                for frame in traceback.extract_tb(error.__traceback__)
                if "site-packages" not in frame[0]
            ]
            name = (
                f"failure-{type(error).__name__}-{Path(ours[-1].filename).stem}-{ours[-1].lineno}"
            )
            if not (folder / name).exists():
                (folder / name).write_bytes(data)
                traceback.print_exc()

    words = (word.replace('"', '\\"') for word in WORDS[kind].split())
    (folder / "words").write_text("".join(f'"{word}"\n' for word in words))
    usual = [
        "-timeout=20",
        "-rss_limit_mb=1024",
        "-max_len=8000",
        "-print_final_stats=1",
        f"-dict={folder}/words",
    ]
    arguments = [
        "fuzz",
        str(folder / "corpus"),
        f"-artifact_prefix={folder}/failure-",
        *usual,
        *arguments,
    ]
    atheris.Setup(arguments, attempt, custom_mutator=partial(_mutate, kind))
    atheris.Fuzz()


def main(kind="", *arguments):
    if kind not in WORDS:
        return __doc__
    if arguments[:1] == ("--in",):
        return _fuzz(kind, Path(arguments[1]), arguments[2:])
    folder = Path(tempfile.mkdtemp(prefix=f"fuzz-{kind}-"))
    (folder / "corpus").mkdir()
    # libFuzzer ends its process itself, so the verdict needs another.
    status = subprocess.call(
        [sys.executable, "-m", "tests.fuzz", kind, "--in", str(folder), *arguments]
    )
    failures = sorted(folder.glob("failure-*"))
    print(f"{len(failures)} kinds of failure; the corpus is in {folder}", *failures, sep="\n")
    return 1 if failures else status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
