"""The settings' partners, indexed: a message costs the same with a thousand as with two."""

from collections import defaultdict

from gateway.formats.base import Format
from gateway.formats.registry import formats_of
from gateway.options import Options
from gateway.settings import Partner, Settings


class Partners:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.formats = formats_of(settings.options)
        self._by_name = {partner.name: partner for partner in settings.partner}
        self._aliases: dict[str, set[str]] = defaultdict(set)
        self._by_id: dict[str, list[Partner]] = defaultdict(list)
        options = [settings.options, *(partner.options for partner in settings.partner)]
        for known in {known for each in options for known in each.party}:
            ids = set(filter(None, (known.gln, known.eic)))
            for value in ids:
                self._aliases[value] |= ids
        for partner in settings.partner:
            for value in partner.profile.sender_ids:
                self._by_id[value].append(partner)

    def find(self, name: str | None) -> Partner | None:
        return self._by_name.get(name or "")

    def options_of(self, name: str | None) -> Options:
        """Everyone's, for no partner or one that has left the settings."""
        return (self.find(name) or self.settings).options

    def format_of(self, name: str | None) -> Format:
        """Raises SettingsError for one that has left the settings since it was used."""
        return self.formats.find(str(name))

    def ids_of(self, company: object) -> tuple[str, ...]:
        """Every id that the settings know for the company that has this one."""
        value = str(company)
        return tuple(sorted(self._aliases.get(value) or (value,)))

    def addressed_as(self, company: object) -> list[Partner]:
        """The company itself, before an agent that sends for it."""
        ids = self.ids_of(company)
        partners = {each.name: each for value in ids for each in self._by_id.get(value, ())}
        return sorted(partners.values(), key=lambda each: not any(map(each.is_named, ids)))
