"""Has calamine read a workbook, in a process of its own: this file, as a script.

calamine believes the sizes that a file states, and where it cannot get the memory it ends the whole
process. That must not be the service. This file imports nothing of the gateway, to start quickly.
"""

import io
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

# A sheet's name, whether it is hidden, its first cell, its rows, and the corners of its merges.
# Rows and columns count from 0.
Corner = tuple[int, int]
Sheet = tuple[str, bool, Corner, list[list[Any]], list[tuple[Corner, Corner]]]

_SECONDS = 300
_NOT_INSTALLED = 3  # an exit status


class Failed(Exception):
    pass


class NotInstalled(Exception):
    """calamine cannot be imported, which says nothing about the workbook."""


def sheets_of(data: bytes, memory: int, with_merges: bool) -> list[Sheet]:
    command = [sys.executable, "-P", __file__, str(memory), "yes" if with_merges else ""]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise Failed(f"it was not read in {_SECONDS} s") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        if done.returncode == _NOT_INSTALLED and lines:
            raise NotInstalled(lines[-1][:200])
        raise Failed(
            lines[-1][:200] if done.returncode == 1 and lines else "it takes too much memory"
        )
    sheets: list[Sheet] = pickle.loads(done.stdout)  # what `_main` has written, and no partner
    return sheets


def _main(memory: str, with_merges: str) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory)))
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(_NOT_INSTALLED)

    sheets: list[Sheet] = []
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = workbook.get_sheet_by_name(about.name)
                is_hidden = about.visible != SheetVisibleEnum.Visible
                merges = (sheet.merged_cell_ranges or []) if with_merges else []
                start = sheet.start or (0, 0)
                sheets.append((about.name, is_hidden, start, sheet.to_python(), merges))
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    _main(*sys.argv[1:])
