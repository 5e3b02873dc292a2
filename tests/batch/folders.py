"""A folder of inputs, and the wait for its outputs."""

import time
from pathlib import Path

from benchmarks.workloads import day
from tests.builders.archives import put


def archive(count):
    put({f"in/{number:04}.edi": day(name=str(number)) for number in range(count)})


def wait_for_outputs(process, count):
    while len(list(Path("out").glob("*.xml"))) < count:
        assert process.poll() is None
        time.sleep(0.005)
