"""Indexes of the partners, so that a look-up is as fast with a thousand partners as with two."""

from collections import defaultdict

from gateway.formats.base import Format
from gateway.formats.registry import formats_of
from gateway.options import Options
from gateway.settings import Check, Partner, PortfolioPartner, Settings


class Partners:
    """The settings, with their partners indexed by name and by id."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.formats = formats_of(settings.options)
        self._by_name = {partner.name: partner for partner in settings.all_partners}
        self._checks: dict[str | None, list[Check]] = defaultdict(list)
        for check in settings.check:
            self._checks[check.partner or check.portfolio].append(check)
        self._aliases: dict[str, set[str]] = defaultdict(set)
        self._by_id: dict[str, list[Partner]] = defaultdict(list)
        options = [settings.options, *(partner.options for partner in settings.partner)]
        for party in {party for option_set in options for party in option_set.party}:
            ids = set(filter(None, (party.gln, party.eic)))
            for value in ids:
                self._aliases[value] |= ids
        for partner in settings.partner:
            for value in partner.traits.sender_ids:
                self._by_id[value].append(partner)

    def find(self, name: str | None) -> Partner | None:
        return self._by_name.get(name or "")

    def portfolio(self, name: str | None) -> PortfolioPartner | None:
        """Return the portfolio with this name, or None if it is any other name."""
        partner = self.find(name)
        return partner if isinstance(partner, PortfolioPartner) else None

    def is_inside_portfolio(self, source: str, target: str | None) -> bool:
        """Return whether a message goes between a portfolio and a source, in either direction."""
        return any(
            (portfolio := self.portfolio(one)) and other != portfolio.receiver.name
            for one, other in ((source, target), (target, source))
        )

    def is_simulated(self, name: str | None) -> bool:
        """Return whether a partner is simulated, or is a portfolio for one that is."""
        return bool((partner := self.find(name)) and partner.simulate)

    def members_of(self, portfolio: PortfolioPartner) -> set[str]:
        """Return every id under which a portfolio's sources may send."""
        sources = filter(None, map(self.find, portfolio.portfolio.sources))
        return {value for source in sources for value in source.traits.sender_ids}

    def checks_of(self, name: str) -> list[Check]:
        return self._checks.get(name, [])

    def options_of(self, name: str | None) -> Options:
        """Return a partner's options, or the common options if there is no such partner."""
        return (self.find(name) or self.settings).options

    def format_of(self, name: str | None) -> Format:
        """Return the format with this name. Raise SettingsError if the settings do not have it."""
        return self.formats.find(str(name))

    def ids_of(self, company: object) -> tuple[str, ...]:
        """Return all ids that the settings know for the company with this id."""
        value = str(company)
        return tuple(sorted(self._aliases.get(value) or (value,)))

    def addressed_as(self, company: object) -> list[Partner]:
        """Return the partners that act for a company: first the company itself, then its agents."""
        ids = self.ids_of(company)
        partners = {
            partner.name: partner for value in ids for partner in self._by_id.get(value, ())
        }
        return sorted(partners.values(), key=lambda partner: not any(map(partner.has_id, ids)))
