"""Every format, both directions side by side, found through one table."""

from functools import cache

from gateway import resources
from gateway.mappers.base import Format
from gateway.model.options import expect

EDIFACT = ("edine", "ediel")


@cache
def names() -> tuple[str, ...]:
    """An XML dialect exists by having a table."""
    return (*EDIFACT, *sorted(path.stem for path in (resources.ROOT / "mappings" / "xml").glob("*.toml")))


def find(name: str) -> Format:
    expect("format", name, names())
    # Imported late: an input or output in one world should not pay for loading the other.
    if name in EDIFACT:
        from gateway.mappers.edi.format import EdifactFormat

        return EdifactFormat(name)
    from gateway.mappers.xml.format import XmlFormat

    return XmlFormat(name)
