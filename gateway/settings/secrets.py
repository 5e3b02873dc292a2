"""Passwords and tokens, which gateway.toml names and never holds."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator, Discriminator, Tag

from gateway.model.constraints import SecretInTheOpen, SettingsError, SettingsPath


@dataclass(frozen=True)
class Secret:
    """Only ever named in the settings: `{ env = "NAME" }` or `{ file = "path" }`."""

    env: str | None = None
    file: SettingsPath | None = None

    def reveal(self) -> str:
        value = ""
        if self.file:
            with suppress(OSError, UnicodeError):
                value = self.file.read_text(encoding="utf-8").strip()
        elif self.env:
            value = os.environ.get(self.env, "")
        if not value:
            where = self.file or f"the environment variable {self.env}"
            raise SettingsError(f"the secret in {where} is absent or empty")
        return value


def _only_named(value: object) -> object:
    if not isinstance(value, dict):
        raise SecretInTheOpen('is a secret; write it as { env = "NAME" } or { file = "path" }')
    return value


NamedSecret = Annotated[Secret, BeforeValidator(_only_named)]
# The tags become part of a fault's location, and their brackets tell them from keys.
TextOrSecret = Annotated[
    Annotated[str, Tag("(text)")] | Annotated[Secret, Tag("(secret)")],
    Discriminator(lambda value: "(secret)" if isinstance(value, dict) else "(text)"),
]
