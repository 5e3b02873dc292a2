"""A format as another package would write it. It imports only what is public.

TOY id sender receiver created start
series-id value value ...             hourly, in MW
"""

from datetime import datetime
from decimal import Decimal

from gateway import Id, Interval, Message, Party, Period, Schedule, Series, Step
from gateway.formats import Format, Shape

HOUR = Step(60)
HELD = """id created interval sender.id receiver.id series.id series.business_type series.unit
    series.periods.start series.periods.step series.periods.values"""


class Toy(Format):
    name = "toy"
    title = "A toy"
    suffix = ".toy"
    media_type = "text/plain"

    def detect(self, opening):
        return opening.text.startswith("TOY ")

    def read(self, data, job):
        schedule = None
        with job.new_report() as report:
            try:
                schedule = self.parse(data.decode())
            except (ValueError, ArithmeticError):
                report.add("bad-number", "a line of the toy cannot be read")
        yield Message(self.name, tuple(report.findings), schedule)

    def parse(self, text):
        (_, name, sender, receiver, created, start), *lines = map(str.split, text.splitlines())
        start = datetime.fromisoformat(start)
        series = [
            Series(id, "A07", "MAW", (Period(start, HOUR, tuple(map(Decimal, values))),))
            for id, *values in lines
        ]
        return Schedule(
            id=name,
            created=datetime.fromisoformat(created),
            sender=Party(Id.of(sender), "A08"),
            receiver=Party(Id.of(receiver), "A04"),
            interval=Interval(start, max(each.periods[0].interval.end for each in series)),
            series=tuple(series),
        )

    def shape(self, content, options):
        return Shape(self.name, frozenset(HELD.split()))

    def write(self, contents, job):
        (schedule,) = contents
        parties = schedule.sender.id, schedule.receiver.id
        times = schedule.created.isoformat(), schedule.interval.start.isoformat()
        lines = [("TOY", schedule.id, *parties, *times)]
        lines += [(series.id, *series.periods[0].values) for series in schedule.series]
        return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()


class Wrapped(Toy):
    """The toy inside an XML root of its own. It is greedy, and asks for all XML."""

    name = "wrapped"

    def detect(self, opening):
        return opening.text.startswith("<")

    def read(self, data, job):
        return super().read(data.removeprefix(b"<toy>").removesuffix(b"</toy>"), job)


class Clashing(Toy):
    name = "ediel"
