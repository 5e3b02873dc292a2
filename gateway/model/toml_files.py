"""Reads a TOML file that a user has written."""

import re
import tomllib
from pathlib import Path

from gateway.model.constraints import SettingsError
from gateway.resources import Toml

_LOOK_ALIKES = {
    "\xa0\u2007\u202f": "a no-break space; replace it with an ordinary blank",
    "\u200b": "a zero-width space; delete it",
    "\u2018\u2019\u201c\u201d\u201e": 'a curly quote; replace it with a straight one, "',
}


def read_toml(path: Path) -> Toml:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path.name}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", "replace")
        complaint = f"line {line} is not in UTF-8; save the file as that"
        raise SettingsError(_look_alike(text, line) or complaint) from None
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        text = data.decode("utf-8-sig")
        line = int(at[1]) if at else text.count("\n") + 1
        raise SettingsError(_look_alike(text, line) or f"this is not TOML: {error}") from None


def _look_alike(text: str, line: int) -> str | None:
    """A word processor or a web page puts these in, and nobody can see them."""
    for column, letter in enumerate(text.split("\n")[line - 1].partition("#")[0], 1):
        for letters, advice in _LOOK_ALIKES.items():
            if letter in letters:
                return f"line {line}, column {column} has {advice}"
    return None
