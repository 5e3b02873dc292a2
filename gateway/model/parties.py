"""Ids with their coding scheme, the parties that they name, and the checks of GS1 ids and EICs."""

from dataclasses import dataclass
from functools import lru_cache

from gateway.model.codes import Code, CodingScheme


class IdKind(Code):
    """The two id schemes that the settings distinguish."""

    GLN = "gln"
    EIC = "eic"

    @classmethod
    def of(cls, value: str) -> "IdKind":
        """Return the kind of an id. An EIC always has a letter, so all digits means GS1."""
        return cls.GLN if value.isdigit() else cls.EIC


@dataclass(frozen=True)
class Id:
    """The id of a party, an area or a metering point, with its coding scheme."""

    value: str
    scheme: str  # a CodingScheme
    agency: str | None = None  # EDIFACT 3055, if it is not the usual agency for the scheme
    code_list: str | None = None  # EDIFACT 1131

    def __str__(self) -> str:
        return self.value

    @classmethod
    def of(cls, value: str) -> "Id":
        """Make an Id from a value that has no scheme, as in the settings, by inferring it."""
        return cls(value, CodingScheme.GS1 if IdKind.of(value) == IdKind.GLN else CodingScheme.EIC)


UNKNOWN_ID = Id("", "")  # a placeholder for an id that could not be read, in a refused message


@dataclass(frozen=True)
class Channel:
    """A telephone number, fax number or mail address of a contact."""

    kind: str  # COM 3155: TE (telephone), FX (fax) or EM (mail)
    address: str


@dataclass(frozen=True)
class Contact:
    """A person or department to contact at a party."""

    function: str  # CTA 3139: MS (sender), MR (recipient) or IC (information)
    name: str
    channels: tuple[Channel, ...] = ()


@dataclass(frozen=True)
class Party:
    """A company that a message names, with its market role."""

    id: Id = UNKNOWN_ID
    role: str | None = None
    city: str | None = None
    country: str | None = None
    contacts: tuple[Contact, ...] = ()


# Checks of the length and the check character of a GLN, a GSRN and an EIC.
#
# python-stdnum implements both checksums, but importing it takes a tenth of the start-up time. The
# tests compare our results with python-stdnum's.

# A party has a GLN, and an area or a point a GSRN (Dutch guide, 3, segments 07 and 10).
_GS1_LENGTHS = {"GLN": 13, "GSRN": 18}
_EIC_CHARACTERS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"


@lru_cache(4096)
def id_fault(value: str, scheme: str, gs1_kind: str) -> str | None:
    """Return what is wrong with an id's length or check character, or None.

    `gs1_kind` is "GLN" or "GSRN". Ids of schemes other than GS1 and EIC are not checked.
    """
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
