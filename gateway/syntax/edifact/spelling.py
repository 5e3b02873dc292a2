"""A partner's own identifier and qualifiers, laid over a guide's.

A message is turned into the guide's spelling before it is walked, and out of it after it is
rendered. So neither grammar nor mapper nor template knows of it.
"""

import re
from collections.abc import Mapping

from gateway.syntax.edifact.writing import COMPONENT, ELEMENT, END

_KEY = re.compile(r"\b[A-Z]{3}\+\w+")
_RENDERED_KEY = re.compile(f"(?<={END})([A-Z]{{3}}){ELEMENT}(\\w+)")
_RENDERED_UNH = re.compile(f"^(UNH{ELEMENT}[^{ELEMENT}]*{ELEMENT})[^{ELEMENT}{END}]*")


def keys_in(text: str) -> dict[str, None]:
    """Each segment's tag and qualifier, as in NAD+FR, in order."""
    return dict.fromkeys(re.findall(f"'({_KEY.pattern})", text))


class Spelling:
    def __init__(self, identifier: str | None, renamed: Mapping[str, str]) -> None:
        """`renamed` has the partner's key for each of the guide's."""
        self.identifier = tuple(identifier.split(":")) if identifier else None
        self.renamed = renamed
        self._brought = set(renamed.values()).difference(renamed)
        self._displaced = set(renamed).difference(renamed.values())
        # A key that the partner has given up must no longer mean what it does in the guide, so it
        # changes places with one that the guide does not use.
        self._own = dict(renamed) | dict(
            zip(sorted(self._brought), sorted(self._displaced), strict=True)
        )
        self._of_guide = {own: key for key, own in self._own.items()}

    def is_seen_in(self, text: str) -> bool:
        """Whether a message has keys of this spelling, and none that it has given up."""
        keys = keys_in(text).keys()
        return bool(keys & self._brought) and not keys & self._displaced

    def to_guide(self, text: str) -> str:
        if not self._of_guide:
            return text
        keys = "|".join(map(re.escape, self._of_guide))
        return re.sub(rf"'({keys})\b", lambda own: "'" + self._of_guide[own[1]], text)

    def in_words(self, text: str) -> str:
        """A finding, in the partner's keys."""
        return _KEY.sub(lambda key: self._own.get(key[0], key[0]), text)

    def from_guide(self, rendered: str) -> str:
        def respelled(match: re.Match[str]) -> str:
            return self._own.get(f"{match[1]}+{match[2]}", match[0]).replace("+", ELEMENT)

        if self.identifier:
            identifier = COMPONENT.join(self.identifier)
            rendered = _RENDERED_UNH.sub(lambda unh: unh[1] + identifier, rendered)
        return _RENDERED_KEY.sub(respelled, rendered) if self._own else rendered
