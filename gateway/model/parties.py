"""Ids with their coding scheme, and the parties that they name."""

from dataclasses import dataclass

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
