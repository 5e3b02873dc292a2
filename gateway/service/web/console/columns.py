"""What each column of a sheet is, as "Try a file" asks it."""

from dataclasses import asdict
from typing import NamedTuple

from starlette.datastructures import FormData

from gateway.formats.sheets import headings
from gateway.model import wanted
from gateway.model.codes import BusinessType
from gateway.model.constraints import SettingsError
from gateway.model.findings import clip
from gateway.model.options import Sheet

_MOST_COLUMNS = 100
# For each kind: the keys that it sets, and those that are asked
KINDS: dict[str, tuple[dict[str, object], tuple[str, ...]]] = {
    "trade": ({"business_type": BusinessType.NET_INTERNAL_TRADE}, ("party", "positive")),
    "trade abroad": ({}, ("party", "border", "area", "contract", "positive")),
    "production": ({"business_type": BusinessType.PRODUCTION}, ("metering_point",)),
    "consumption": ({"business_type": BusinessType.CONSUMPTION}, ("metering_point",)),
    "skipped": ({"skip": True}, ()),
}


class Column(NamedTuple):
    name: str
    kind: str = ""  # with none, it is what the settings say
    party: str = ""
    border: str = ""
    area: str = ""
    contract: str = ""
    metering_point: str = ""
    positive: str = ""

    def setting(self, sheet: Sheet) -> wanted.Wanted | None:
        """Return its whole entry for [sheet.columns], unless that stays as it is."""
        if self.kind in KINDS:
            values, asked = KINDS[self.kind]
        elif self.positive and (entry := headings.entry_for(self.name, sheet)):
            values, asked = {key: own for key, own in asdict(entry).items() if own}, ("positive",)
        else:
            return None
        if self.kind == "trade abroad" and not (self.border or self.area):
            name = clip(self.name, 40)
            raise SettingsError(f"{name!r} is a trade abroad, so give its border or its area")
        given = {key: getattr(self, key) for key in asked if getattr(self, key)}
        return wanted.of_column(self.name, values | given)


def columns_in(form: FormData) -> list[Column]:
    """Return those of which something is said. Each field comes once for each column."""
    fields = (form.getlist(f"column-{key}") for key in Column._fields)
    columns = (Column(*(str(each).strip() for each in own)) for own in zip(*fields, strict=False))
    return [column for column in columns if column.name and (column.kind or column.positive)]


def offered(names: list[str], said: list[Column]) -> list[Column]:
    columns = {name: Column(name) for name in names[:_MOST_COLUMNS]}
    return list((columns | {column.name: column for column in said}).values())
