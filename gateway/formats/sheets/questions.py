"""Asks for each key of [sheet] that is missing, and gives a value that stands in for it.

So reading goes on, and one run names all that is missing.
"""

from gateway.model import wanted
from gateway.model.code_tables import CodeTable
from gateway.model.codes import Unit
from gateway.model.findings import Locator, Report
from gateway.model.options import Options

_QUESTIONS = {
    "sender": ("What is the GLN or EIC of the party whose positions these are?", "8799999999979"),
    "receiver": ("What is the GLN or EIC of the party that gets them?", "8799999999986"),
    "domain": ("What is the EIC of the market area?", "10YNL----------L"),
    "timezone": ("In which zone are the times, such as Europe/Oslo?", "CET"),
    "unit": ("What is the unit: MAW for MW, KWT for kW, MWH or KWH?", Unit.MEGAWATT),
    "positive": ('Is a positive value a "purchase" or a "sale"?', "purchase"),
}
# Countries, as an area's EIC names them, that lie wholly in central European time
_IN_CET = ("AT", "BE", "CH", "CZ", "DE", "FR", "HR", "HU", "IT", "LU", "NO", "PL", "SE", "SI", "SK")


class Questions:
    def __init__(self, options: Options, place: Locator, report: Report) -> None:
        self._options, self._place, self._report = options, place, report
        self._stand_ins: dict[str, str] = {}

    def setting(self, key: str, likely: str | None = None) -> str:
        """Return the key's value. `likely` is the best stand-in, by what the sheet says."""
        if value := getattr(self._options.sheet, key):
            return str(value)
        if key not in self._stand_ins:
            question, usual = _QUESTIONS[key]
            self._stand_ins[key] = likely or usual
            self._report.ask(
                "missing-setting",
                f"the sheet does not give its {key}"
                if key != "positive"
                else "the sheet does not say what a plus sign means",
                self._place,
                f"Set sheet.{key}. {question} `gateway suggest FILE` writes all that is needed.",
                wanted=wanted.of_sheet(key, question, self._stand_ins[key]),
            )
        return self._stand_ins[key]

    def market_zone(self, has_offsets: bool) -> str:
        """A local time in a zone that was merely assumed could be an hour off."""
        options = self._options
        if zone := options.sheet.timezone or options.timezone:
            return zone
        domain = options.sheet.domain or options.domain or _QUESTIONS["domain"][1]
        zones = CodeTable.ZONES.entries(options)
        if known := [zone for prefix, zone in zones.items() if domain.startswith(prefix)]:
            return known[0]
        if has_offsets or (domain.startswith("10Y") and domain[3:5] in _IN_CET):
            return "CET"
        return self.setting("timezone")
