"""The running service, which ties together the settings, the journal and the workers."""

import threading
from collections.abc import Sequence
from contextlib import suppress

from gateway.options.constraints import SettingsError
from gateway.service.journal import audit, renaming
from gateway.service.logs import log
from gateway.service.operations import reprocessing
from gateway.service.operations.actions import OperatorAction
from gateway.service.partners import Partners
from gateway.service.preflight import check_settings
from gateway.service.upgrading import open_journal
from gateway.service.workers.scheduler import Scheduler
from gateway.settings import Settings, load


def _bytes_of(settings: Settings) -> list[bytes] | None:
    with suppress(OSError):
        return [path.read_bytes() for path in settings.files]
    return None


class Service:
    """One running gateway, with its open journal and its scheduler."""

    def __init__(self, settings: Settings) -> None:
        self.journal = open_journal(settings)
        self._follow_settings("the start of the service")
        self.scheduler = Scheduler(self.journal)
        self._loaded_bytes, self._reloading = _bytes_of(settings), threading.Lock()

    @property
    def settings(self) -> Settings:
        return self.journal.partners.settings

    def _follow_settings(self, who: str) -> None:
        with self.journal.write() as tx:
            audit.add_changes(tx, who, self.settings)
            renaming.follow_settings(tx)

    @property
    def settings_changed(self) -> bool:
        """Whether the settings file has changed since it was loaded."""
        return _bytes_of(self.settings) != self._loaded_bytes

    def reload(self, who: str) -> None:
        """Reload the settings. On a fault, raise SettingsError and keep the old ones."""
        with self._reloading:
            old, new = self.settings, load(self.settings.path)
            check_settings(new)
            if (new.listen, new.database) != (old.listen, old.database):
                raise SettingsError("a change of listen or database needs a restart")
            new.make_folders()
            self.journal.partners, self._loaded_bytes = Partners(new), _bytes_of(new)
            self._follow_settings(who)
            self.scheduler.load_settings()
            log("The settings were loaded", who=who)

    def reprocess(
        self,
        action: OperatorAction,
        replaces: int | None,
        adds: bool,
        tolerate: Sequence[str],
        part: int | None,
    ) -> str:
        """Load the settings if they have changed, and reprocess a message or a part of its mail."""
        if self.settings_changed:
            self.reload(action.who)
        call = self.scheduler.processes.call
        if part:
            return call(reprocessing.reprocess_mail_part, action, part)
        return call(reprocessing.reprocess, action, replaces, adds, tolerate, False)
