"""Translates between a partner's own message identifier and qualifiers and those of a guide.

A message gets the guide's qualifiers before it is walked, and the partner's after it is rendered.
So the grammar, the mappers and the templates see only the guide's. A key is a tag with its
qualifier, such as NAD+FR.
"""

import re
from collections.abc import Mapping

from gateway.syntax.edifact.writing import COMPONENT, ELEMENT, END

_KEY = re.compile(r"\b[A-Z]{3}\+\w+")
_RENDERED_KEY = re.compile(f"(?<={END})([A-Z]{{3}}){ELEMENT}(\\w+)")
_RENDERED_UNH = re.compile(f"^(UNH{ELEMENT}[^{ELEMENT}]*{ELEMENT})[^{ELEMENT}{END}]*")


def keys_in(text: str) -> dict[str, None]:
    """Return the distinct keys of a message's segments, in order."""
    return dict.fromkeys(re.findall(f"'({_KEY.pattern})", text))


class Spelling:
    """A partner's UNH identifier, and the keys that it uses in place of the guide's."""

    def __init__(self, identifier: str | None, renamed: Mapping[str, str]) -> None:
        """Set up the translation. `renamed` maps the guide's keys to the partner's."""
        self.identifier = tuple(identifier.split(":")) if identifier else None
        self.renamed = renamed
        self._new_keys = set(renamed.values()).difference(renamed)
        self._replaced_keys = set(renamed).difference(renamed.values())
        # A key that the partner has replaced must lose its meaning in the guide. So it is swapped
        # with one of the partner's new keys, which the guide does not use.
        self._partner_keys = dict(renamed) | dict(
            zip(sorted(self._new_keys), sorted(self._replaced_keys), strict=True)
        )
        self._guide_keys = {partner_key: key for key, partner_key in self._partner_keys.items()}

    def is_seen_in(self, text: str) -> bool:
        """Return whether a message has a new key of the partner's, and no replaced key."""
        keys = keys_in(text).keys()
        return bool(keys & self._new_keys) and not keys & self._replaced_keys

    def to_guide(self, text: str) -> str:
        """Replace the partner's keys in a received message with the guide's."""
        if not self._guide_keys:
            return text
        keys = "|".join(map(re.escape, self._guide_keys))
        return re.sub(rf"'({keys})\b", lambda match: "'" + self._guide_keys[match[1]], text)

    def reword_finding(self, text: str) -> str:
        """Replace the guide's keys in a finding's text with the partner's."""
        return _KEY.sub(lambda key: self._partner_keys.get(key[0], key[0]), text)

    def from_guide(self, rendered: str) -> str:
        """Give a rendered message the partner's identifier and keys."""

        def respelled(match: re.Match[str]) -> str:
            return self._partner_keys.get(f"{match[1]}+{match[2]}", match[0]).replace("+", ELEMENT)

        if self.identifier:
            identifier = COMPONENT.join(self.identifier)
            rendered = _RENDERED_UNH.sub(lambda unh: unh[1] + identifier, rendered)
        return _RENDERED_KEY.sub(respelled, rendered) if self._partner_keys else rendered
