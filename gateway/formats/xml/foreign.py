"""A fast path for a small, valid document that no format reads, such as a bid.

Offering such a file to each format takes longer than validating it, and so does importing them.
This only recognises or declines: every fault, and all that is unusual, is left to the plain path,
which ends in `any_document`.
"""

import re
from functools import cache, lru_cache
from pathlib import Path

from gateway import resources
from gateway.model.constraints import SettingsError
from gateway.model.messages import Message
from gateway.model.options import Options
from gateway.xmlio import schemas, small_files
from gateway.xmlio.elements import local_name, namespace
from gateway.xmlio.schema_index import SchemaIndex, index_of

_ROOT_KEY = re.compile(r"""root\s*=\s*["'](?:[\w.-]+:)?([\w.-]+)""")
_SOAP_ROOT = "Envelope"


def if_valid(data: bytes, options: Options) -> Message | None:
    name = small_files.root_name(data, options.limits)
    if not name or name in _roots_that_we_read():
        return None
    root = small_files.parse(data, options.limits)
    if root is None:
        return None
    if not (picked := _pick(index_of(options), namespace(root), local_name(root))):
        return None
    path, verdict = picked
    try:
        schema = schemas.load(path, options.engine)
    except SettingsError:
        return None
    return verdict if not schema.doubts and schema.is_valid(root, is_small=True) else None


@cache
def _roots_that_we_read() -> set[str]:
    """Without prefixes. The tables are searched, since parsing them takes as long as 50 files."""
    text = " ".join(path.read_text("utf_8") for path in resources.xml_tables())
    return {_SOAP_ROOT, *_ROOT_KEY.findall(text)}


@lru_cache(256)
def _pick(index: SchemaIndex, uri: str, root: str) -> tuple[Path, Message] | None:
    """The one schema for this root, and the message that stands for each valid document."""
    paths = index.candidates(uri, root)
    return (paths[0], Message(None, (), _schema=str(paths[0]))) if len(paths) == 1 else None
