"""A progress bar on standard error, if that is a terminal, and the lines that pass above it."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_REFRESHES = 500


class ProgressBar:
    def __init__(self, is_wanted: bool = True) -> None:
        self._progress = _started() if is_wanted and sys.stderr.isatty() else None

    def show(self, what: str, done: int, total: int) -> None:
        if progress := self._progress:
            task = (
                progress.task_ids[0] if progress.task_ids else progress.add_task(what, total=total)
            )
            is_due = done % (total // _MOST_REFRESHES + 1) == 0
            progress.update(task, description=what, completed=done, total=total, refresh=is_due)

    def print(self, text: str, is_result: bool = False) -> None:
        """A result goes to standard output."""
        if self._progress and (sys.stdout.isatty() or not is_result):
            self._progress.console.out(text, highlight=False)
        else:
            stream = sys.stdout if is_result else sys.stderr
            stream.write(text + "\n")  # click.echo would take as long as validating a small file

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
        self._progress = None


def _started() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # that takes a thread, and the workers are forked from here
        redirect_stdout=False,
    )
    progress.start()
    return progress
