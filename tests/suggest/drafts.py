"""Runs `gateway suggest`, and fills in its draft."""

import re
from pathlib import Path

from tests.support import run


def suggest(*args, **files):
    """Keeps the settings as gateway.toml, and gives what was said."""
    for name, data in files.items():
        Path(name).write_bytes(data)
    result = run("suggest", *args, *files)
    assert result.exit_code == 0, result.stderr
    Path("gateway.toml").write_bytes(result.stdout_bytes)
    assert run("formats").exit_code == 0
    return result.stderr


def settings():
    return Path("gateway.toml").read_text()


def fill_in(**values):
    """Each key's blanks in turn, if it has a list."""
    text = re.sub(r"(?m)^# (\[\[\w+\]\]|\w+ = \"[^\"]+\")$", r"\1", settings())
    for key, own in values.items():
        for value in own if isinstance(own, list) else [own]:
            text, count = re.subn(
                rf'(?m)^# ("?{key}"?) = (""|) ', rf"\1 = {value!r} ", text, count=1
            )
            assert count, key
    Path("gateway.toml").write_text(text)
