"""One running gateway: its settings, its journal and its threads."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from gateway.model.constraints import SettingsError
from gateway.service.checks import check_settings
from gateway.service.desk import Desk, open_desk
from gateway.service.journal import Journal
from gateway.service.logs import log
from gateway.service.runner import Runner
from gateway.settings import Settings, load


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.journal = Journal(settings).upgrade()
        self.runner = Runner(settings, self.journal)
        self._loaded, self._reloading = self._file(), threading.Lock()

    def writing(self, who: str | None = None) -> AbstractContextManager[Desk]:
        return open_desk(self.journal, self.settings, who)

    @contextmanager
    def reading(self) -> Iterator[Desk]:
        with self.journal.read() as connection:
            yield Desk(connection, self.settings)

    def _file(self) -> bytes | None:
        with suppress(OSError):
            return self.settings.path.read_bytes()
        return None

    @property
    def settings_changed(self) -> bool:
        return self._file() != self._loaded

    def reload(self, who: str) -> None:
        """Faulty settings raise SettingsError, and the old ones stay in force."""
        with self._reloading:
            text, settings = self._file(), load(self.settings.path)
            check_settings(settings)
            if (settings.listen, settings.database) != (self.settings.listen, self.settings.database):
                raise SettingsError("a change of listen or database needs a restart")
            settings.make_folders()
            old, runner = self.runner, Runner(settings, self.journal)
            self.settings, self.runner, self._loaded = settings, runner, text
            if old.started:
                old.stop()
                runner.start()
            log("The settings were loaded", who=who)
