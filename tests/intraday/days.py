"""Whole Dutch days in a few words: a line's values are a dict by quarter-hour, and all the others are zero."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from tests.support import OPERATOR, OTHER, THIRD, TRADER, interchange, message, run, segments
from tests.translating import samples
from tests.translating.samples import FOREIGN_GRID, FOREIGNER, HOME_GRID, PROVIDER, dutch_points, stamp

GERMAN, BELGIAN, BELGIAN_PARTY, BELGIAN_GRID = (
    samples.BORDER,
    "871234500000000013",
    "5440001000015",
    "541234500000000114",
)
BORDERS = f"""
[[border]]
id = "{GERMAN}"
country = "DE"
area = "{samples.DE}"
[[border]]
id = "{BELGIAN}"
country = "BE"
area = "10YBE----------2"
"""
HOME = f'[[area]]\nid = "{HOME_GRID}"\nhome = true\n'
LINES = {
    **{party: [f"NAD+PRC+{party}::9", "LIN+1"] for party in (TRADER, OTHER, THIRD)},
    "DE1": [f"NAD+PRC+{FOREIGNER}::9", "LIN+1", f"LOC+17+{GERMAN}::9", "RFF+CT:DE1"],
    "YEAR": [f"NAD+PRC+{FOREIGNER}::9", "LIN+1", f"LOC+17+{GERMAN}::9", "RFF+CT:YEAR"],
    "BE1": [f"NAD+PRC+{BELGIAN_PARTY}::9", "LIN+1", f"LOC+17+{BELGIAN}::9", "RFF+CT:BE1"],
    "BE2": [f"NAD+PRC+{BELGIAN_PARTY}::9", "LIN+1", f"LOC+17+{BELGIAN}::9", "RFF+CT:BE2"],
}


class Day(NamedTuple):
    span: str
    offset: int
    size: int

    def start(self, quarter):
        return samples.ends(self.span)[0] + timedelta(minutes=15 * quarter)

    def at(self, quarter):
        return f"{self.start(quarter):%Y-%m-%dT%H:%MZ}"


JUNE, SPRING, AUTUMN = Day(samples.JUNE, 2, 96), Day(samples.SPRING, 1, 92), Day(samples.AUTUMN, 2, 100)
DAYS = {"june": JUNE, "spring": SPRING, "autumn": AUTUMN}


def hour(number, value):
    """The four quarter-hours of an hour, counted from the start of the day."""
    return dict.fromkeys(range(4 * number, 4 * number + 4), value)


def _delfor(kind, body, owner, day, made, number):
    """`made` is the quarter-hour of the day in which it was written."""
    bgm, *roles = samples.KINDS[kind]
    sender, receiver = (OPERATOR, owner) if roles[1] == "PRC" else (owner, OPERATOR)
    number = number or f"{kind[0].upper()}{owner[6]}-{made + 100}"
    times = {137: day.start(made), 163: day.start(0), 164: day.start(day.size)}
    head = [f"DTM+{code}:{stamp(moment, day.offset)}:203" for code, moment in times.items()]
    head += [f"DTM+735:{day.offset}:805", *["RFF+ALM:P1-60"] * (roles[0] == "SO"), *["RFF+BD:B1"] * (roles[0] == "GRP")]
    head += [f"NAD+{roles[0]}+{sender}::9", f"NAD+{roles[1]}+{receiver}::9"]
    whole = message("DELFOR:D:96A:ZZ:EDINE1", bgm.format(number), *head, "UNS+D", *body, "UNS+S", "CNT")
    return interchange(whole, sender=sender, receiver=receiver, reference=number)


def schedule(lines, kind="program", owner=TRADER, day=JUNE, made=0, number=None):
    body = []
    for name, values in lines.items():
        origin = [f"ALI+{'BE' if name[0] == 'B' else 'DE'}"] * (name[0].isalpha() and max([0, *values.values()]) > 0)
        body += [*LINES[name][:2], *origin, *LINES[name][2:]]
        for n in sorted(values) if kind.startswith("update") else range(day.size):
            body += dutch_points([values.get(n, 0)], f"{day.at(n)}/{day.at(n + 1)}", offset=day.offset)
    return _delfor(kind, body, owner, day, made, number)


def notice(contract, megawatts, owner=TRADER, day=JUNE, made=-4, abroad=None):
    """`megawatts` is by hour, and negative for export."""
    abroad, body = abroad or (BELGIAN_GRID if contract[0] == "B" else FOREIGN_GRID), []
    for sign, sink, source in ((1, HOME_GRID, abroad), (-1, abroad, HOME_GRID)):
        if any(values := [max(0, sign * megawatts.get(n, 0)) for n in range(day.size // 4)]):
            body += [f"NAD+GRP+{PROVIDER}::9", "LIN+1", f"LOC+47+{sink}::9", f"LOC+48+{source}::9"]
            body += [f"RFF+CT:{contract}", *dutch_points(values, day.span, "66:{}:MAW", day.offset)]
    return _delfor("capacity", body, owner, day, made, f"{contract}-{made + 100}")


def lines_in(data, day=JUNE):
    """The other way: a DELFOR's lines by contract or counterparty, without their zeros."""
    found, name, value, offset = {}, None, 0, 0
    for segment in segments(data):
        last = segment.split("+")[-1].split(":")
        if segment.startswith("DTM+735"):
            offset = int(last[1])
        elif segment.startswith(("NAD+PRC", "RFF+CT")):
            name = last[segment.startswith("RFF")]
        elif segment.startswith("QTY"):
            value = int(last[1])
        elif segment.startswith("DTM+163") and value:
            start = datetime.fromisoformat(f"{last[1][:8]}T{last[1][8:]}+{offset:02}")
            found.setdefault(name, {})[(start - day.start(0)) // timedelta(minutes=15)] = value
    return found


def intraday(*args, settings=BORDERS + HOME, **options):
    """Runs the command. Bytes become files, and a list repeats its option."""
    Path("gateway.toml").write_text(settings)
    words = [*args]
    for name, values in options.items():
        for value in values if isinstance(values, list) else [values]:
            words += ["--" + name.replace("_", "-"), *[value] * (value is not True)]
    for number, word in enumerate(words):
        if isinstance(word, bytes):
            words[number] = Path(f"input-{number}")
            words[number].write_bytes(word)
    return run("intraday", *words)


def written(result):
    """The files that the command names, by their stems."""
    assert result.exit_code == 0, result.stderr
    return {Path(name).stem: Path(name).read_bytes() for name in result.stdout.splitlines()}


def translated(data, to, *flags):
    Path("translate.toml").write_text(BORDERS + HOME)
    result = run("translate", "-", "--to", to, "--config", "translate.toml", *flags, stdin=data)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes
