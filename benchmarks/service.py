"""A real `gateway serve` between folders, beside bare translation of the same files.

`python -m benchmarks.service [PART ...] [postgresql://USER@HOST/NAME]`, where a part is one of
burst, portfolio, neighbours and partners. On PostgreSQL it works in schemas of its own, and
drops them.
"""

import random
import re
import sys
import time
from datetime import date
from decimal import Decimal
from pathlib import Path
from statistics import median

from benchmarks import worst_files
from benchmarks.serving import OPERATOR, TRADER, partner, serving
from benchmarks.translate import timed, translate
from benchmarks.workloads import RECEIVER, SENDER, days, gln, large

BURST, ROUNDS, SINGLES, PARTNERS, SOURCES = 250, 5, 21, 1000, 50


def burst(url):
    def bare(files):
        return timed(lambda: [len(translate(data)) for data in files])[0] / len(files)

    with serving(url, TRADER, OPERATOR) as server:
        server.through(days(20))
        rounds, singles = [], []
        for _ in range(ROUNDS):
            files = days(BURST)
            before, served = bare(files), server.through(files) / BURST
            rounds.append(((before + bare(files)) / 2, served))
        for _ in range(SINGLES):
            time.sleep(random.uniform(0.2, 0.3))  # so that it falls anywhere between two scans
            singles.append(server.through(days(1)))
    alone, served = map(median, zip(*rounds, strict=True))
    ratios = sorted(served / alone for alone, served in rounds)
    print(f"bare translation      {1 / alone:6.1f} a second")
    print(f"burst of {BURST}          {1 / served:6.1f} a second", end=": ")
    print(f"{median(ratios):.2f}x the time ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    print(
        f"one file              {median(singles) * 1000:6.0f} ms, at most {max(singles) * 1000:.0f}"
    )


def portfolio(url):
    """Each source nominates a day and then corrects it, with all 100 files in one burst."""
    names = [f"p{n}" for n in range(SOURCES)]
    sources = [partner(name, gln(n + 100), "edine") for n, name in enumerate(names)]
    table = f'[[portfolio]]\nname = "brp"\nparty = "{SENDER}"\nto = "operator"\n'
    table += f"sources = {names}\nwait_for = {names}\n"
    with serving(url, OPERATOR, *sources, table) as server:
        times = {0: [], 0.05: []}
        for number in range(2 * ROUNDS + 1):
            pause = 0.05 * (number % 2)
            files = days(2 * SOURCES, on=date(2026, 6, 1 + number))
            expected = sum(int(re.search(rb"CNT\+1:(-?\d+)", data)[1]) for data in files[SOURCES:])
            for n, data in enumerate(files):
                time.sleep(pause)
                own = data.replace(SENDER.encode(), gln(n % SOURCES + 100).encode())
                last_file = server.put([own], names[n % SOURCES])
            _wait_for_sum(server.folder / "operator/out", expected)
            if number:  # the first round starts the workers
                times[pause].append(time.perf_counter() - last_file)
    for pause, seconds in times.items():
        pace = f"a file every {pause} s" if pause else "all files at once"
        print(f"{SOURCES} sources, {pace}: the last sum is out {median(seconds):.2f} s", end=" ")
        print(f"after the last file ({min(seconds):.2f} to {max(seconds):.2f})")


def _wait_for_sum(outbox, kilowatt_hours):
    """Wait for a file whose values, in MW for quarter-hours, add up to this energy."""
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        for path in sorted(outbox.glob("[!.]*")):
            values = re.findall(r'<Qty v="([^"]*)"', path.read_text())
            path.unlink()
            if sum(map(Decimal, values)) * 250 == kilowatt_hours:
                return
        time.sleep(0.01)
    sys.exit("the right sum did not arrive")


def _many_messages(changed):
    return b"".join(
        data.replace(b"DTM+137:2026", b"DTM+137:2025") if changed else data for data in _SMALL
    )


_SMALL = days(1000, series=1)
WORST = {
    "85 series of a year, to edine": (lambda: [worst_files.blocks(85, 365)], "edine"),
    "one series of 31,000 days, to edine": (lambda: [worst_files.blocks(1, 31_000)], "edine"),
    "one series of 31,000 days, to CIM": (lambda: [worst_files.blocks(1, 31_000)], "cim-5.2"),
    "7 series of 4,000 days, to edine": (lambda: [worst_files.blocks(7, 4000)], "edine"),
    "3 million points in 192 MB, to CIM": (lambda: [worst_files.every_point(85, 365)], "cim-5.2"),
    "the large Ediel file, to XML": (lambda: [large()], "energinet-v2"),
    "1,000 messages, and again changed": (lambda: map(_many_messages, (0, 1)), "cim-5.2"),
}


def neighbours(url):
    """Two other partners send a day file again and again, while the worst file is at work."""
    others = partner("quiet", gln(9001), "edine"), partner("listener", gln(9002), "energinet-v2")

    def probe(server):
        (data,) = days(1, series=2)
        data = data.replace(SENDER.encode(), gln(9001).encode())
        return server.through(
            [data.replace(RECEIVER.encode(), gln(9002).encode())], "quiet", "listener"
        )

    for name, (make, to) in WORST.items():
        with serving(url, TRADER, partner("operator", RECEIVER, to), *others) as server:
            usual = median(probe(server) for _ in range(5))
            files, delays, memory = list(make()), [], 0
            server.put(files, "trader")
            start = time.perf_counter()
            while not delays or server.is_busy():
                delays.append(probe(server) - usual)
                memory = max(memory, server.largest_process())
            seconds, states = time.perf_counter() - start, server.states_of("trader")
        print(
            f"{name:38}{seconds:4.0f} s {memory:5} MB, {states}; "
            f"delays another by {max(delays):.2f} s"
        )


def partners(url):
    senders = [partner(f"p{n}", gln(n + 100), "edine") for n in range(PARTNERS)]
    with serving(url, TRADER, OPERATOR, *senders) as server:
        server.through(days(1))
        files = days(PARTNERS, series=2)
        start = time.perf_counter()
        for n, data in enumerate(files):
            server.put([data.replace(SENDER.encode(), gln(n + 100).encode())], f"p{n}")
        server.take(PARTNERS, "operator")
        seconds = time.perf_counter() - start
        time.sleep(3)
        before = server.processor_seconds()
        time.sleep(20)
        idle = (server.processor_seconds() - before) / 20
        threads = len(list(Path(f"/proc/{server.process.pid}/task").iterdir()))
        single = median(server.through(days(1)) for _ in range(9))
    print(
        f"{PARTNERS} folder partners: a file from each in {seconds:.0f} s, "
        f"and one in {single:.2f} s;"
    )
    print(f"  {threads} threads, idle at {idle:.3f} of a core")


def main(*arguments):
    parts = {"burst": burst, "portfolio": portfolio, "neighbours": neighbours, "partners": partners}
    url = next((each for each in arguments if each not in parts), None)
    for name in [each for each in arguments if each in parts] or parts:
        parts[name](url)


if __name__ == "__main__":
    main(*sys.argv[1:])
