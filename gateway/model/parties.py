"""Ids with their coding scheme, and the parties that they name."""

from dataclasses import dataclass
from functools import lru_cache

from gateway.model.codes import Code, CodingScheme


class IdKind(Code):
    """The two schemes that the settings tell apart."""

    GLN = "gln"
    EIC = "eic"

    @classmethod
    def of(cls, value: str) -> "IdKind":
        """An EIC always has a letter, so an id of digits alone is a GS1 number."""
        return cls.GLN if value.isdigit() else cls.EIC


@dataclass(frozen=True)
class Id:
    value: str
    scheme: str  # a CodingScheme
    agency: str | None = None  # EDIFACT 3055, where the scheme alone would give another one
    code_list: str | None = None  # EDIFACT 1131

    def __str__(self) -> str:
        return self.value

    @classmethod
    def of(cls, value: str) -> "Id":
        """An id that comes with no scheme, as those in the settings do."""
        return cls(value, CodingScheme.GS1 if IdKind.of(value) == IdKind.GLN else CodingScheme.EIC)


NOBODY = Id("", "")  # stands in for an id that could not be read, in a refused message


@dataclass(frozen=True)
class Channel:
    kind: str  # COM 3155: TE (telephone), FX (fax) or EM (mail)
    address: str


@dataclass(frozen=True)
class Contact:
    function: str  # CTA 3139: MS (sender), MR (recipient) or IC (information)
    name: str
    channels: tuple[Channel, ...] = ()


@dataclass(frozen=True)
class Party:
    id: Id = NOBODY
    role: str | None = None
    city: str | None = None
    country: str | None = None
    contacts: tuple[Contact, ...] = ()


# The length and the check character of a GLN, a GSRN and an EIC.
#
# python-stdnum knows these two sums, but importing it takes a tenth of a cold start. The tests hold
# ours to its verdicts.

# A party has a GLN, and an area or a point a GSRN (Dutch guide, 3, segments 07 and 10).
_GS1_LENGTHS = {"GLN": 13, "GSRN": 18}
_EIC_CHARACTERS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"


@lru_cache(4096)
def fault_of(value: str, scheme: str, gs1_kind: str) -> str | None:
    if scheme == CodingScheme.GS1:
        return _gs1_fault(value, gs1_kind)
    return _eic_fault(value) if scheme == CodingScheme.EIC else None


def _gs1_fault(value: str, kind: str) -> str | None:
    body, check_digit = value[:-1], value[-1:]
    if len(value) != _GS1_LENGTHS[kind] or not (value.isascii() and body.isdigit()):
        return f"is no {kind}; expected {_GS1_LENGTHS[kind]} digits"
    from_the_right = list(map(int, reversed(body)))
    expected = str(-(3 * sum(from_the_right[::2]) + sum(from_the_right[1::2])) % 10)
    return None if check_digit == expected else f"has a wrong check digit; expected {expected}"


def _eic_fault(value: str) -> str | None:
    if len(value) != 16 or value.strip(_EIC_CHARACTERS):
        return "is no EIC; expected 16 capitals, digits and dashes"
    weighted = sum(_EIC_CHARACTERS.index(letter) * (16 - n) for n, letter in enumerate(value[:15]))
    expected = _EIC_CHARACTERS[36 - (weighted - 1) % 37]
    if value[15] != expected or expected == "-":  # a code that would end in a dash is not issued
        return "has a wrong EIC check character"
    return None
