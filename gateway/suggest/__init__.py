"""`gateway suggest`: settings from a partner's schemas and sample messages.

It invents nothing. What only the user knows is a blank with a question, a match that is not sure is
marked, and what has no place is listed. It then tries what it has written.
"""

from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

from gateway.formats.registry import FORMATS
from gateway.options import Context, OwnFormat
from gateway.options.constraints import SettingsError
from gateway.suggest import delfor, dialects, outlines, trials
from gateway.suggest.draft import Draft


class Suggestion(NamedTuple):
    settings: str  # TOML
    notes: list[str]


def suggest(files: Mapping[str, bytes], name: str, to: str | None, context: Context) -> Suggestion:
    """`files` has each file's bytes, by its path."""
    OwnFormat(name=name, extends="")  # for its check of the name
    if FORMATS.get(name):
        raise SettingsError(f"--name is {name!r}, which a format has already")
    schemas = [Path(path) for path, data in files.items() if outlines.is_schema(data)]
    samples = {path: data for path, data in files.items() if Path(path) not in schemas}
    draft, names = Draft(), (f"{name}-{number}" if number > 1 else name for number in count(1))
    from_schemas = dialects.add(draft, outlines.of_schemas(schemas), names)
    unread = trials.unread(draft, samples)
    dialects.add(draft, outlines.of_samples(unread), names)
    delfor.add(draft, unread, names)
    trials.complete(draft, samples, to, from_schemas, context)
    return Suggestion(draft.as_toml(), draft.notes)
