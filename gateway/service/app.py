"""The running service, which ties together the settings, the journal and the workers."""

import threading
from contextlib import suppress

from gateway.options.constraints import SettingsError
from gateway.service.journal import renaming
from gateway.service.logs import log
from gateway.service.partners import Partners
from gateway.service.preflight import check_settings
from gateway.service.upgrading import open_journal
from gateway.service.workers.scheduler import Scheduler
from gateway.settings import Settings, load


class Service:
    """One running gateway, with its open journal and its scheduler."""

    def __init__(self, settings: Settings) -> None:
        self.journal = open_journal(settings)
        self._follow_renaming()
        self.scheduler = Scheduler(self.journal)
        self._loaded_bytes, self._reloading = self._read_settings_file(), threading.Lock()

    @property
    def settings(self) -> Settings:
        return self.journal.partners.settings

    def _follow_renaming(self) -> None:
        with self.journal.write() as tx:
            renaming.follow_settings(tx)

    def _read_settings_file(self) -> bytes | None:
        with suppress(OSError):
            return self.settings.path.read_bytes()
        return None

    @property
    def settings_changed(self) -> bool:
        """Whether the settings file has changed since it was loaded."""
        return self._read_settings_file() != self._loaded_bytes

    def reload(self, who: str) -> None:
        """Reload the settings. On a fault, raise SettingsError and keep the old ones."""
        with self._reloading:
            old, text, new = self.settings, self._read_settings_file(), load(self.settings.path)
            check_settings(new)
            if (new.listen, new.database) != (old.listen, old.database):
                raise SettingsError("a change of listen or database needs a restart")
            new.make_folders()
            self.journal.partners, self._loaded_bytes = Partners(new), text
            self._follow_renaming()
            self.scheduler.load_settings()
            log("The settings were loaded", who=who)
