"""The time zones that a heading or a title names."""

import re

from gateway.model.constraints import ZONE

# As in DateTimeUtc and hourutc, a zone may be joined to the words before it.
_JOINTS = re.compile(r"(?<=[a-z])(?=[A-Z])|_|(?i:(?<=time)|(?<=hour)|(?<=date)|(?<=stamp))")
_WORDS_WITH_UTC = re.compile(r"(?i)dutch|outc\w+")
_NAMED = re.compile(
    r"(?:UTC|GMT)(?: ?(?P<sign>[-+]) ?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
    r"|(?-i:(?<=[(\[])Z(?=[)\]]))"
    r"|\b(?P<region>CE|EE|(?-i:WE))S?T\b"
    r"|\b(?P<other>(?-i:[BECMP][SD]T|MSK)|MES?Z)\b",
    re.IGNORECASE,
)
_IANA = re.compile(r"\b(?:Europe|America|Asia|Atlantic)/\w+")
# As in "(London)", "UK time" or "HourFI". A city is looked up among the zones of Europe.
_PLACE = re.compile(
    r"(?<=[(\[])[a-z]+(?=[)\]])|\b[a-z]+(?= +time\b)|(?:(?<=time )|(?<=hour ))[a-z]+$|\bzulu\b",
    re.IGNORECASE,
)
_PLACES = {
    "Europe/London": "uk gb bst british britain england ireland irish portugal portuguese",
    "Europe/Helsinki": "fi finland finnish estonia estonian latvia latvian lithuania lithuanian "
    "baltic bulgaria bulgarian romania romanian greece greek",
    "Europe/Moscow": "msk",
    "CET": "mez mesz",
    "UTC": "zulu universal greenwich",
}
UNKNOWN = "unknown"  # stands for a zone such as EST, which means several


def named_in(text: str) -> set[str]:
    """Return the zones' names. CET is the zone with its summer time."""
    names = {UNKNOWN if ZONE.complaint(name) else name for name in _IANA.findall(text)}
    words = _JOINTS.sub(" ", _WORDS_WITH_UTC.sub("", _IANA.sub("", text)))
    words = " ".join(words.split())
    names.update(map(_zone_of, _NAMED.finditer(words)))
    names.update(filter(None, map(_zone_of_place, _PLACE.findall(words))))
    return names


def at_offset(hours: int) -> str:
    """Return the zone that is always so many hours ahead of UTC. Its name has the other sign."""
    name = f"Etc/GMT{-hours:+}" if hours else "UTC"
    return UNKNOWN if ZONE.complaint(name) else name


def _zone_of(match: re.Match[str]) -> str:
    if match["region"]:
        return f"{match['region'].upper()}T"
    if match["other"]:
        return _zone_of_place(match["other"]) or UNKNOWN
    if int(match["minutes"] or 0):
        return UNKNOWN
    return at_offset(int(match["sign"] + match["hours"]) if match["hours"] else 0)


def _zone_of_place(place: str) -> str | None:
    zones = (zone for zone, words in _PLACES.items() if place.lower() in words.split())
    name = next(zones, f"Europe/{place.title()}")
    return None if ZONE.complaint(name) else name
