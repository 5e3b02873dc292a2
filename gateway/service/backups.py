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
    """Copy the journal to a new file, without migrating it. The service may be running."""
    if os.path.lexists(target):
        raise SettingsError(f"{target} exists already, and is never overwritten; name another file")
    with closing(Journal(settings)) as journal, _scratch_file(target) as scratch:
        revision = _format_in(journal)
        if not revision:
            raise SettingsError(f"there is no journal in {journal.name}; see `database`")
        if journal.file:
            restores.copy_to_file(journal, scratch)
        elif revision == NEWEST:
            with closing(open_journal(_with_database(settings, scratch))) as copy:
                restores.replace_rows(copy, journal)
        else:
            raise SettingsError(
                f"the journal has format {revision}, of another release; back it up with pg_dump"
            )
        _finalise_copy(scratch)
        move_to_new_name(scratch, target)


def restore(settings: Settings, source: Path) -> Path | None:
    """Replace the journal with a backup. Return the file that keeps the old journal, if any."""
    _check_is_a_backup(source)
    with closing(Journal(settings)) as journal:
        journal_path = (
            Path(journal.file).resolve() if journal.file else settings.path.with_name("journal")
        )
        stamp = f"{journal.clock():%Y%m%dT%H%M%S.%f}"
        kept = journal_path.with_name(f"{journal_path.name}.replaced-{stamp}")
        with _scratch_file(journal_path) as scratch:
            shutil.copyfile(source, scratch)
            _finalise_copy(scratch)  # so that `open_journal` sees a copy, and records the restore
            earlier = _restores_of(journal)
            with closing(open_journal(_with_database(settings, scratch), earlier)) as copy:
                if not journal.file:
                    _replace_postgresql(journal, copy, kept)
            if journal.file:
                journal.checkpoint_and_close()
                _replace_file(journal_path, scratch, kept)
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
    """Return a journal's restores, or [] if it is missing, damaged or from an earlier release."""
    with suppress(JournalError):
        if _format_in(journal):
            with journal.read() as tx:
                return restores.all_restores(tx)
    return []


def _format_in(journal: Journal) -> str:
    """Return the version of the journal's schema, or "" if there is no journal."""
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


def _finalise_copy(copy: Path) -> None:
    """Turn a copy into a single file, and flush it to disk.

    The journal mode DELETE also marks the file as a copy.
    """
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
            (result,) = file.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        result = str(error)
    if result != "ok":
        raise SettingsError(
            f"{source} is not a valid backup ({' '.join(result.split())}); expected a file from "
            "`gateway backup`. Load the output of pg_dump with PostgreSQL's own tools"
        )


def _replace_file(journal_path: Path, new: Path, kept: Path) -> None:
    """Move an SQLite journal to `kept`, and put `new` in its place.

    A damaged journal may still have -wal and -shm files, which are moved with it.
    """
    with suppress(FileNotFoundError):
        old = journal_path.stat()
        if os.name == "posix" and os.geteuid() == 0:  # the service must still be able to open it
            os.chown(new, old.st_uid, old.st_gid)
        database.protect(journal_path)
    for suffix in ("", "-wal", "-shm"):
        with suppress(FileNotFoundError):
            move_to_new_name(Path(f"{journal_path}{suffix}"), Path(f"{kept}{suffix}"))
    move_to_new_name(new, journal_path)


def _replace_postgresql(journal: Journal, new: Journal, kept: Path) -> None:
    old_format = _format_in(journal)
    with closing(open_journal(journal.partners.settings)) as opened:
        if old_format:
            backup(journal.partners.settings, kept)
        restores.replace_rows(opened, new)
