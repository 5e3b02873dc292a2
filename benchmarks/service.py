"""A real `gateway serve` between two folders, beside bare translation of the same files.

`python -m benchmarks.service postgresql://USER@HOST/NAME` uses that database, which should be one
for trials.
"""

import random
import socket
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from statistics import median

from benchmarks.translate import COMMAND, timed, translate
from benchmarks.workloads import RECEIVER, SENDER, day

BURST, ROUNDS, SINGLES = 250, 3, 21
SETTINGS = """
database = "{database}"
listen = "127.0.0.1:{port}"
partner = [
    {{ name = "trader", id = "{sender}", format = "edine", inbox = "in", outbox = "answers" }},
    {{ name = "operator", id = "{receiver}", format = "energinet-v2", outbox = "out" }},
]
"""
_numbers = count(
    int(time.time()) * 1000
)  # rising, also over a journal that an earlier run has used


def days(how_many):
    return [day(name=str(next(_numbers))) for _ in range(how_many)]


def start(folder, database):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    text = SETTINGS.format(database=database, port=port, sender=SENDER, receiver=RECEIVER)
    (folder / "gateway.toml").write_text(text)
    with (folder / "log").open("ab") as log:
        return subprocess.Popen([*COMMAND, "serve"], cwd=folder, stderr=log)


def through(folder, server, files):
    """Seconds from the first file's coming into the inbox to the last one's being in the outbox."""
    paths = [folder / f"{number}.edi" for number in range(len(files))]
    for path, data in zip(paths, files, strict=True):
        path.write_bytes(data)
    begin = time.perf_counter()
    for path in paths:
        path.rename(folder / "in" / path.name)
    while len(delivered := [path.name for path in (folder / "out").glob("[!.]*")]) < len(files):
        if server.poll() is not None or time.perf_counter() > begin + 300:
            sys.exit((folder / "log").read_text()[-2000:])
        time.sleep(0.05 if len(files) > 1 else 0.002)
    seconds = time.perf_counter() - begin
    for name in delivered:
        (folder / "out" / name).unlink()
    return seconds


def measure(folder, server):
    through(folder, server, days(5))
    bursts, bare, singles = [], [], []
    for _ in range(ROUNDS):
        files = days(BURST)
        bare.append(timed(lambda files=files: [len(translate(data)) for data in files])[0] / BURST)
        bursts.append(through(folder, server, files) / BURST)
    for _ in range(SINGLES):
        time.sleep(random.uniform(0.2, 0.3))  # so that it falls anywhere between two scans
        singles.append(through(folder, server, days(1)))
    alone = median(bare)
    print(f"{'bare':10}{'translation alone':22}{1 / alone:10.1f} a second")
    print(f"{'burst':10}{f'{BURST} day files':22}{1 / median(bursts):10.1f} a second", end="")
    print(f"{median(bursts) / alone:7.1f}x the time; the target is 25 a second")
    for what, seconds in (("median", median(singles)), ("slowest", max(singles))):
        print(f"{'single':10}{f'inbox to outbox, {what}':26}{seconds * 1000:6.0f} ms      ", end="")
        print(f"{seconds / alone:7.1f}x the time; the target is 1000 ms")


def main(database="sqlite:///gateway.db"):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("in", "out"):
            (folder / name).mkdir()
        server = start(folder, database)
        try:
            measure(folder, server)
        finally:
            server.terminate()
            server.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
