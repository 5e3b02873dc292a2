"""In 1 GB of address space, 100 MB passes, and what is past a usual limit is refused by name."""

import gzip
import resource
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from tests.builders.ediel import ediel_point
from tests.builders.edifact import interchange
from tests.builders.small import SMALL_PLAN, small_cim, small_cim_series, small_ediel
from tests.builders.times import QUARTER, START, grid
from tests.support import GATEWAY

pytestmark = pytest.mark.slow
MB = 1_000_000
END = START + 999 * QUARTER


def validate(data):
    Path("input").write_bytes(data)
    try:
        return subprocess.run(
            [*GATEWAY, "validate", "input"],
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1000 * MB, 1000 * MB)),
        )
    finally:
        Path("input").unlink()


def delfors(count, value="{}.125"):
    """Each has 498 series of 999 points: just under the million segments that UNT can count."""
    rows = [ediel_point(*point) for point in grid(map(value.format, range(1000, 1999)), QUARTER)]
    *one, _, total, _ = small_ediel(rows, end=END)
    first = one.index("NAD+XX")
    lines = ["'".join(one[first:]).replace("+S1:", f"+S{n}:") for n in range(498)]
    trailer = [
        "UNS+S",
        f"CNT+1:{Decimal(total[6:]) * 498}",
        f"UNT+{first + 498 * len(one[first:]) + 3}+1",
    ]
    return interchange(*[one[:first] + lines + trailer] * count)


def schedule(count, order=list):
    one = small_cim_series(
        order([(n, f"{n}.125") for n in range(1, 1000)]), id="@", step="PT15M", end=END
    )
    return small_cim(*(one.replace("@", f"S{n}") for n in range(count)), end=END).encode()


def in_message(segments):
    return SMALL_PLAN.replace(b"UNS+S'", segments + b"UNS+S'")


def with_an_emoji(start, end, megabytes=199):
    """Segments or lines of a thousand bytes each."""
    return (
        start
        + "\N{HIGH VOLTAGE SIGN}\N{GRINNING FACE}".encode()
        + end
        + (start.ljust(999, b"A") + end) * megabytes * 1000
    )


def packed(data):
    return gzip.compress(data, compresslevel=1)


WIDE = "limits.non_ascii_size"
SOUND = {"EDIFACT": lambda: delfors(4), "XML": lambda: schedule(1500)}
PAST = {
    "file size": (lambda: SMALL_PLAN + b" " * 200 * MB, "limits.file_size"),
    "segment length": (
        lambda: in_message(b"FTX+" + b"A" * 150 * MB + b"'"),
        "limits.segment_length",
    ),
    "releases": (lambda: in_message(b"FTX+" + b"??" * 50 * MB + b"'"), "limits.segment_length"),
    "segments": (lambda: in_message(b"FTX'" * 40 * MB), "limits.segments"),
    "findings": (lambda: in_message(b"what'" * MB), "limits.findings"),
    "messages": (lambda: b"UNH+1+ORDERS:D:96A:UN'UNT+2+1'" * MB, "limits.messages"),
    "EDIFACT points": (lambda: delfors(7, "{}"), "limits.points"),
    "nesting": (lambda: b"<a>" * MB, "depth"),
    "elements": (lambda: b"<a>" + b"<b/>" * 40 * MB + b"</a>", "limits.nodes"),
    "EDIFACT with an emoji": (lambda: packed(in_message(with_an_emoji(b"FTX+", b"'"))), WIDE),
    "CSV with an emoji": (lambda: packed(with_an_emoji(b"00:00,", b"\n")), WIDE),
    "JSON with an escaped emoji": (
        lambda: packed(b'{"a": "\\ud83d\\ude00' + b"A" * 199 * MB + b'"}'),
        WIDE,
    ),
    "text": (lambda: small_cim(id="A" * 150 * MB).encode(), "limit"),
}


@pytest.mark.parametrize("name", SOUND)
def test_100_mb_passes(name):
    data = SOUND[name]()
    assert len(data) >= 100 * MB
    result = validate(data)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit(name):
    build, words = PAST[name]
    result = validate(build())
    assert result.returncode == 1
    assert "error: limit: " in result.stderr
    assert words in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("is_edifact", [True, False], ids=["EDIFACT", "CSV"])
@pytest.mark.parametrize(("megabytes", "is_ascii"), [(49, False), (199, True)])
def test_the_largest_text_that_is_allowed_is_read_to_its_end(is_edifact, megabytes, is_ascii):
    text = with_an_emoji(*((b"FTX+", b"'") if is_edifact else (b"00:00,", b"\n")), megabytes)
    data = text.translate(None, bytes(range(128, 256))) if is_ascii else text
    result = validate(packed(in_message(data) if is_edifact else data))
    assert result.returncode == 1  # its segments and cells are nonsense
    assert "memory" not in result.stderr.lower()
    assert "non_ascii_size" not in result.stderr
