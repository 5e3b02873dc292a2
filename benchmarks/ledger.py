"""What a long day costs: the 1,500th message about one day, and the memory after 20,000 messages.

`python -m benchmarks.ledger [PART ...] [postgresql://USER@HOST/NAME]`, where a part is depth or
memory.
"""

import re
import sys
import tempfile
from contextlib import ExitStack, closing
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from time import perf_counter
from urllib.request import HTTPCookieProcessor, build_opener

from benchmarks.journal import acknowledgement_of, hand_in
from benchmarks.serving import OPERATOR, TRADER, database, serving
from benchmarks.workloads import days
from gateway import settings
from gateway.service import credentials
from gateway.service.app import Service
from gateway.service.journal import deliveries, messages, overviews

DAY = date(2026, 6, 15)
EARLY, LATE, ROUNDS = 10, 1500, 30
MESSAGES, A_BATCH = 20_000, 250
DEADLINE = '[[deadline]]\npartner = "trader"\nby = "14:00"\n'


def _next_two(service, is_answered):
    """Return the seconds that a program takes, with its acknowledgement or else an update."""
    program, other = days(2, on=DAY)
    start = perf_counter()
    hand_in(service, "trader", program)
    if is_answered:
        with service.journal.read() as tx:
            (sent,) = deliveries.translations_of(tx, messages.last_number(tx))
        hand_in(service, "operator", acknowledgement_of(sent))
    else:
        hand_in(service, "trader", re.sub(rb"BGM\+241(\+\w+)\+5", rb"BGM+E17::260\1+2", other))
    seconds = perf_counter() - start
    for path in service.settings.path.parent.glob("*/out/*"):
        path.unlink()
    return seconds


def _new_service(stack, url):
    path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "gateway.toml")
    path.write_text(f'database = "{stack.enter_context(database(url))}"\n{TRADER}{OPERATOR}')
    (loaded := settings.load(path)).make_folders()
    service = Service(loaded)
    stack.enter_context(closing(service.journal))
    return service


def depth(url):
    """Two journals take their next message in turn, so that both see the same machine."""
    for is_answered in (True, False):
        with ExitStack() as stack:
            services = {count: _new_service(stack, url) for count in (EARLY, LATE)}
            for count, service in services.items():
                for _ in range(count // 2):
                    _next_two(service, is_answered)
            times = {count: [] for count in services}
            for count in (EARLY, LATE) * ROUNDS:
                times[count].append(_next_two(services[count], is_answered) / 2)
            with services[LATE].journal.read() as tx:
                assert not overviews.alarms(tx, 1)
        early, late = (median(times[count]) * 1000 for count in (EARLY, LATE))
        what = "programs and acknowledgements" if is_answered else "programs and updates"
        print(f"{what}: from the 10th {early:.0f} ms, from the 1,500th {late:.0f} ms", end="; ")
        print(f"{late / early:.2f}x")


def memory(url):
    """The main process, while an operator looks at the console after each batch."""
    with serving(url, TRADER, OPERATOR, "answers = false\n", DEADLINE) as server:
        server.through(days(1, on=DAY - timedelta(1)))  # waits until the service has started
        browser = build_opener(HTTPCookieProcessor())
        browser.open(credentials.sign_in_link(server.journal)).read()
        status = Path(f"/proc/{server.process.pid}/status")
        for count in range(A_BATCH, MESSAGES + 1, A_BATCH):
            day = DAY + timedelta(count // 500)  # XML has at most 999 versions of a day
            server.through(days(A_BATCH, series=5, on=day))
            for path in server.folder.glob("trader/out/[!.]*"):
                path.unlink()
            pages = "", "alarms", "messages", f"messages/{count}", f"position?day={day}", "metrics"
            for page in (*pages, f"?day={day}"):
                browser.open(f"http://{server.address}/{page}").read()
            if count % 2000 == 0:
                megabytes = int(re.search(r"VmRSS:\s*(\d+)", status.read_text())[1]) // 1000
                print(f"{count:6} messages {megabytes:4} MB", flush=True)


def main(*arguments):
    parts = {"depth": depth, "memory": memory}
    url = next((each for each in arguments if each not in parts), None)
    for name in [each for each in arguments if each in parts] or parts:
        parts[name](url)


if __name__ == "__main__":
    main(*sys.argv[1:])
