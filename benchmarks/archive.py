"""Translates and compares an archive of mixed files, some faulty and some zipped.

One digit of the translation is then changed and one file removed, and both must be found.
"""

import gzip
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import gateway
from benchmarks.translate import COMMAND, timed
from benchmarks.workloads import day, large

# Prints the peak of its largest descendant, and the seconds of all on the processors.
WATCH = """
import resource, subprocess, sys
with open(sys.argv[1], "wb") as output:
    subprocess.run(sys.argv[2:], stdout=output, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss / 1024, used.ru_utime + used.ru_stime)
"""


def one_file(number):
    """Of each hundred, one is cut short."""
    if number % 100 == 99:
        return day(2, name=str(number))[:-500]
    if number % 3 == 0:
        return large(4, 96).replace(b"WEEK", b"W%d" % number)
    data = day(4, name=str(number))
    return data if number % 3 == 1 else gateway.translate(data, "energinet-v2").documents[0].data


def make(folder, count):
    """A fifth is in zips of 100, and a tenth is gzipped."""
    for number in range(count):
        data, own = one_file(number), folder / str(number // 1000)
        own.mkdir(parents=True, exist_ok=True)
        if number // 100 % 5 == 4:
            with zipfile.ZipFile(
                own / f"pack-{number // 100}.zip", "a", zipfile.ZIP_DEFLATED
            ) as file:
                file.writestr(f"{number}.txt", data)
        elif number % 10 == 5:
            (own / f"{number}.txt.gz").write_bytes(gzip.compress(data))
        else:
            (own / f"{number}.txt").write_bytes(data)


def watch(what, output, *arguments):
    command = [sys.executable, "-c", WATCH, output, *COMMAND, *arguments]
    seconds, printed = timed(subprocess.check_output, command)
    peak, busy = map(float, printed.split())
    print(f"{what:20}{seconds:7.1f} s {busy / seconds:5.1f} cores {peak:6.0f} MB")
    return json.loads(output.read_text())


def run(folder, count):
    old, new, printed = folder / "old", folder / "new", folder / "printed.json"
    make(old, count)
    flags = "-o", new, "--verify", "--manifest", folder / "manifest.json", "--json"
    summary = watch(f"translate {count}", printed, "translate", old, *flags)["summary"]
    assert (summary["done"], summary["refused"]) == (count - count // 100, count // 100), summary
    changed = new / "0" / "1.xml"
    changed.write_bytes(re.sub(rb'(Qty v="-?)', rb"\g<1>1", changed.read_bytes(), count=1))
    (new / "0" / "4.xml").unlink()
    pairs = watch(f"diff {count}", printed, "diff", old, new, "--json")["pairs"]
    found = {
        pair["a"]: pair["verdict"]
        for pair in pairs
        if pair["verdict"] not in ("same", "unreadable")
    }
    assert found == {str(old / "0/1.txt"): "different", str(old / "0/4.txt"): "only-a"}, found


if __name__ == "__main__":
    for files in (1000, 10_000):
        with tempfile.TemporaryDirectory() as scratch:
            run(Path(scratch), files)
