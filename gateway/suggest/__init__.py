"""Derives settings from a partner's schemas and sample messages, for `gateway suggest`.

No value is invented. A value that only the user knows is left as a blank with a question. An
uncertain match is marked, and elements that match no field are listed. The drafted settings are
then tested by translating with them.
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
    """The suggested settings, and notes for the user about them."""

    settings: str  # TOML
    notes: list[str]


def suggest(files: Mapping[str, bytes], name: str, to: str | None, context: Context) -> Suggestion:
    """Suggest settings for these schemas and samples. `files` maps each path to its bytes."""
    OwnFormat(name=name, extends="")  # raises an error if the name is not valid
    if FORMATS.get(name):
        raise SettingsError(f"--name is {name!r}, which a format has already")
    schemas = [Path(path) for path, data in files.items() if outlines.is_schema(data)]
    samples = {path: data for path, data in files.items() if Path(path) not in schemas}
    draft, names = Draft(), (f"{name}-{number}" if number > 1 else name for number in count(1))
    from_schemas = dialects.add_formats(draft, outlines.from_schemas(schemas), names)
    unread = trials.unreadable_samples(draft, samples)
    dialects.add_formats(draft, outlines.from_samples(unread), names)
    delfor.add_formats(draft, unread, names)
    trials.complete_draft(draft, samples, to, from_schemas, context)
    return Suggestion(draft.as_toml(), draft.notes)
