"""A day's position for 100 series, with a million messages in the journal.

`python -m benchmarks.position [POSTGRESQL_URL]`. The day has ten versions, each accepted, and a
confirmation.
"""

import compileall
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import gateway
from benchmarks.journal import SIZES, converse, grow
from benchmarks.serving import OPERATOR, TRADER, database
from benchmarks.translate import COMMAND, command, medians, timed
from benchmarks.workloads import day
from gateway import settings
from gateway.rules.acknowledgements import addressed_to
from gateway.service.app import Service
from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from gateway.service.operations import exports
from gateway.service.operations.positions import PositionQuery

SERIES, VERSIONS = 100, 10


def play(service):
    """Gives the delivery day."""

    def hand_in(name, content):
        (document,) = gateway.write(content, "json").documents
        incoming = Incoming("a", document.data, content.id + str(content.created))
        receive.store(service.journal, name, "folder", [incoming])
        service.scheduler.run_until_idle()

    first = gateway.read(day(SERIES))[0].content
    for version in range(1, VERSIONS + 1):
        others = zip(first.series, gateway.read(day(SERIES))[0].content.series, strict=True)
        series = tuple(
            replace(own, periods=(replace(own.periods[0], values=other.periods[0].values),))
            for own, other in others
        )
        created = first.created + timedelta(minutes=version)
        program = replace(first, version=version, series=series, created=created)
        hand_in("trader", program)
        hand_in("operator", replace(addressed_to(program, "A", created), verdict="accepted"))
    parties = {"sender": first.receiver, "receiver": first.sender}
    hand_in(
        "operator", replace(program, id="V1", version=1, series=first.series, type="A08", **parties)
    )
    return (first.interval.start + timedelta(hours=12)).date()


def main(url=None):
    compileall.compile_dir(Path(gateway.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as scratch, database(url) as own_url:
        path = Path(scratch, "gateway.toml")
        path.write_text(f'database = "{own_url}"\n{TRADER}{OPERATOR}')
        (loaded := settings.load(path)).make_folders()
        service = Service(loaded)
        with closing(service.journal) as journal:
            converse(service)
            grow(journal, SIZES[-1])
            question = PositionQuery(play(service))
            data = exports.export(journal, question, ".json")
            assert data.count(b'"confirmed_message": null') == 0 < data.count(b'"start"') - 9599
            arguments = "position", "--day", question.day, "--json", "--config", path
            figures = medians(
                7,
                lambda: {
                    "in the service": timed(exports.export, journal, question, ".json")[0],
                    "the command": timed(command, *COMMAND, *arguments)[0],
                },
            )
    for what, seconds in figures.items():
        print(f"{what:16}{seconds:6.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
