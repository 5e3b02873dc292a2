"""What `diff` prints. Of folders it keeps counts and no pairs, so memory stays flat."""

import json
from collections import Counter
from tempfile import SpooledTemporaryFile

import click

from gateway.batch.diff import Compared, Verdict
from gateway.cli.progress import ProgressBar
from gateway.model.compare import Difference
from gateway.model.facts import Part
from gateway.model.findings import printable
from gateway.model.times import local_text
from gateway.pipeline.comparing import ROUNDED

_MOST_SHOWN = 10  # differences of one pair in a folder
_IN_MEMORY = 1_000_000  # characters
_WORDS = {
    Verdict.SAME: "the same",
    Verdict.DIFFERENT: "different",
    Verdict.ONLY_A: "only in A",
    Verdict.ONLY_B: "only in B",
    Verdict.UNREADABLE: "unreadable",
}


def for_run(as_json: bool, are_many: bool, is_strict: bool, bar: ProgressBar) -> "DiffReport":
    kind = _OfFolders if are_many else _OfFiles
    return (_AsJson if as_json else kind)(is_strict, bar)


class DiffReport:
    def __init__(self, is_strict: bool, bar: ProgressBar) -> None:
        self._bar = bar
        self._counting = (Part.MEANING, Part.DESCRIPTION) if is_strict else (Part.MEANING,)
        self._verdicts: Counter[Verdict] = Counter()
        self._facts: dict[Part, Counter[str]] = {part: Counter() for part in Part}  # in pairs
        self._ambiguous = 0

    @property
    def is_same(self) -> bool:
        return set(self._verdicts) == {Verdict.SAME}

    def add(self, pair: Compared) -> None:
        if pair.verdict is Verdict.SAME and any(
            each.part in self._counting for each in pair.differences
        ):
            pair = pair._replace(verdict=Verdict.DIFFERENT)
        self._verdicts[pair.verdict] += 1
        if pair.rivals:
            self._ambiguous += 1
        for part in (Part.DESCRIPTION, Part.NOT_COMPARED):
            facts = (each.fact or each.detail for each in pair.differences if each.part is part)
            self._facts[part].update(dict.fromkeys(facts, 1))
        self._tell(pair)

    def _sameness(self) -> str:
        is_rounded = ROUNDED.fact in self._facts[Part.DESCRIPTION]
        return "The same in meaning, after rounding." if is_rounded else "The same in meaning."

    def _not_compared(self) -> list[str]:
        facts = self._facts[Part.NOT_COMPARED]
        return [f"Not compared: {', '.join(facts)}."] if facts else []

    def _tell(self, pair: Compared) -> None:
        raise NotImplementedError

    def end(self) -> None:
        raise NotImplementedError


class _OfFiles(DiffReport):
    def __init__(self, is_strict: bool, bar: ProgressBar) -> None:
        super().__init__(is_strict, bar)
        self._lines: dict[Part, list[str]] = {part: [] for part in Part}

    def _tell(self, pair: Compared) -> None:
        prefix = f"message {pair.a.message}: " if pair.a and pair.b and pair.a.message else ""
        for difference in pair.differences:
            self._lines[difference.part].append(prefix + difference.describe(pair.zone))

    def end(self) -> None:
        if self._verdicts[Verdict.UNREADABLE]:
            return  # its findings have said why
        lines = self._lines[Part.MEANING] or [self._sameness()]
        if described := self._lines[Part.DESCRIPTION]:
            lines += ["Different in description:", *(f"  {line}" for line in described)]
        click.echo("\n".join(map(printable, [*lines, *self._not_compared()])))


class _OfFolders(DiffReport):
    def _tell(self, pair: Compared) -> None:
        if pair.verdict is Verdict.SAME:
            return
        headline = f"{pair.verdict}: {' against '.join(map(str, filter(None, (pair.a, pair.b))))}"
        if pair.part:
            headline += f", for {local_text(pair.part, pair.zone)}"
        lines = [
            each.describe(pair.zone) for each in pair.differences if each.part in self._counting
        ]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more; --json lists all"]
        if pair.rivals:
            lines.append(
                f"ambiguous: nothing tells its counterpart, of {pair.rivals} on the other side"
            )
        self._bar.print("\n  ".join(map(printable, [headline, *lines])), is_result=True)
        for finding in pair.findings[:_MOST_SHOWN]:
            self._bar.print(finding.describe(next(filter(None, (pair.a, pair.b))).file))

    def end(self) -> None:
        counts = (f"{self._verdicts[verdict]} {words}" for verdict, words in _WORDS.items())
        lines = [", ".join(counts)]
        if self._ambiguous:
            lines[0] += f". Of those on one side, {self._ambiguous} are ambiguous"
        if self.is_same:
            lines.append(self._sameness())
        if described := self._facts[Part.DESCRIPTION]:
            listed = ", ".join(f"{fact} ({count})" for fact, count in described.most_common())
            lines.append(f"Different in description: {listed}.")
        click.echo("\n".join(map(printable, [*lines, *self._not_compared()])))


class _AsJson(DiffReport):
    """Nothing is printed before the end, so a run that is stopped leaves no half of it."""

    def __init__(self, is_strict: bool, bar: ProgressBar) -> None:
        super().__init__(is_strict, bar)
        names = (*(part.name.lower() for part in Part), "pairs")
        self._lists = {name: SpooledTemporaryFile(_IN_MEMORY, "w+") for name in names}  # noqa: SIM115

    def _append(self, name: str, entry: dict[str, object]) -> None:
        entries = self._lists[name]
        entries.write((",\n" if entries.tell() else "\n") + json.dumps(entry))

    def _tell(self, pair: Compared) -> None:
        self._append(
            "pairs",
            {
                "a": pair.a and pair.a.file,
                "b": pair.b and pair.b.file,
                "verdict": pair.verdict,
                "a_message": pair.a and (pair.a.message or 1),
                "b_message": pair.b and (pair.b.message or 1),
                "part": str(pair.part) if pair.part else None,
                "ambiguous": bool(pair.rivals),
                "findings": [finding.as_dict() for finding in pair.findings],
            },
        )
        differences = pair.differences
        if not differences and pair.verdict in (Verdict.ONLY_A, Verdict.ONLY_B):
            sides = ("present", "absent") if pair.a else ("absent", "present")
            differences = [Difference(Part.MEANING, "message", *sides, pair.part)]
        for difference in differences:
            self._append(
                difference.part.name.lower(),
                {
                    "message": self._verdicts.total(),
                    "what": difference.what,
                    "interval": str(difference.interval) if difference.interval else None,
                    "first": difference.first,
                    "second": difference.second,
                },
            )

    def end(self) -> None:
        summary = {verdict: self._verdicts[verdict] for verdict in Verdict}
        click.echo(json.dumps({"same": self.is_same, "summary": summary})[:-1], nl=False)
        for name, entries in self._lists.items():
            click.echo(f',\n"{name}": [', nl=False)
            with entries:
                entries.seek(0)
                while text := entries.read(_IN_MEMORY):
                    click.echo(text, nl=False)
            click.echo("]", nl=False)
        click.echo("}")
