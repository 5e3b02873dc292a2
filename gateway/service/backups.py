"""`gateway backup` and `gateway restore`. A backup is an SQLite file, whatever the database."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.batch.outputs import move_to_new_name
from gateway.options.constraints import SettingsError
from gateway.service.journal import database, restores
from gateway.service.journal.database import NEWEST, Journal, JournalError, format_of
from gateway.service.upgrading import open_journal
from gateway.settings import Settings


def backup(settings: Settings, target: Path) -> None:
    """Copy the journal as it stands, without migrating it. The service may be running."""
    if os.path.lexists(target):
        raise SettingsError(f"{target} exists already, and is never overwritten; name another file")
    with closing(Journal(settings)) as journal, _scratch_file(target) as scratch:
        own_format = _format_in(journal)
        if not own_format:
            raise SettingsError(f"there is no journal in {journal.name}; see `database`")
        if journal.file:
            restores.to_file(journal, scratch)
        elif own_format == NEWEST:
            with closing(open_journal(_with_database(settings, scratch))) as copy:
                restores.replace_rows(copy, journal)
        else:
            raise SettingsError(
                f"the journal has format {own_format}, of another release; back it up with pg_dump"
            )
        _finish(scratch)
        move_to_new_name(scratch, target)


def restore(settings: Settings, source: Path) -> Path | None:
    """Put a backup in place of the journal. Return the file that keeps what it has replaced."""
    _check_is_a_backup(source)
    with closing(Journal(settings)) as journal:
        place = Path(journal.file).resolve() if journal.file else settings.path.with_name("journal")
        stamp = f"{journal.clock():%Y%m%dT%H%M%S.%f}"
        kept = place.with_name(f"{place.name}.replaced-{stamp}")
        with _scratch_file(place) as scratch:
            shutil.copyfile(source, scratch)
            _finish(scratch)  # so that it is a copy to `open_journal`, which records the restore
            earlier = _restores_of(journal)
            with closing(open_journal(_with_database(settings, scratch), earlier)) as copy:
                if not journal.file:
                    _replace_postgresql(journal, copy, kept)
            if journal.file:
                journal.close_for_good()
                _replace_file(place, scratch, kept)
    return kept if kept.exists() else None


def note_restore(settings: Settings) -> None:
    """Record that the journal was put back by other means, such as a snapshot of its disk."""
    with closing(Journal(settings)) as journal:
        if not _format_in(journal):
            raise SettingsError(
                f"there is no journal in {journal.name}. A plain copy of a running SQLite journal "
                "needs its -wal file too"
            )
    with closing(open_journal(settings)) as journal, journal.write() as tx:
        restores.add(tx)


def _restores_of(journal: Journal) -> list[restores.Restore]:
    """Return none of a journal that is missing, damaged or from an earlier release."""
    with suppress(JournalError):
        if _format_in(journal):
            with journal.read() as tx:
                return restores.all_of(tx)
    return []


def _format_in(journal: Journal) -> str:
    if journal.file and not Path(journal.file).exists():
        return ""
    with journal.read() as tx:
        return format_of(tx.connection)


def _with_database(settings: Settings, file: Path) -> Settings:
    return replace(settings, database=f"sqlite:///{file}")


@contextmanager
def _scratch_file(beside: Path) -> Iterator[Path]:
    with TemporaryDirectory(dir=beside.absolute().parent, prefix=".gateway-") as folder:
        database.create_private(scratch := Path(folder, "journal.db"))
        yield scratch


def _finish(copy: Path) -> None:
    """Make one whole file of a copy, in the mode by which a copy is known, and flush it to disk."""
    with closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    with copy.open("rb+") as file:
        os.fsync(file.fileno())


def _check_is_a_backup(source: Path) -> None:
    if (log := Path(f"{source}-wal")).exists() and log.stat().st_size:
        raise SettingsError(f"a part of {source} is in {log}; make a backup with `gateway backup`")
    try:
        with closing(
            sqlite3.connect(f"{source.absolute().as_uri()}?immutable=1", uri=True)
        ) as file:
            file.execute("SELECT version_num FROM alembic_version, messages LIMIT 1")
            (found,) = file.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        found = str(error)
    if found != "ok":
        raise SettingsError(
            f"{source} is no sound backup ({' '.join(found.split())}); expected a file from "
            "`gateway backup`. Load the output of pg_dump with PostgreSQL's own tools"
        )


def _replace_file(place: Path, new: Path, kept: Path) -> None:
    """An old journal that is damaged still has its side files, which go with it."""
    with suppress(FileNotFoundError):
        old = place.stat()
        if os.name == "posix" and os.geteuid() == 0:  # the service must still be able to open it
            os.chown(new, old.st_uid, old.st_gid)
        database.protect(place)
    for suffix in ("", "-wal", "-shm"):
        with suppress(FileNotFoundError):
            move_to_new_name(Path(f"{place}{suffix}"), Path(f"{kept}{suffix}"))
    move_to_new_name(new, place)


def _replace_postgresql(journal: Journal, new: Journal, kept: Path) -> None:
    had_one = _format_in(journal)
    with closing(open_journal(journal.partners.settings)) as opened:
        if had_one:
            backup(journal.partners.settings, kept)
        restores.replace_rows(opened, new)
