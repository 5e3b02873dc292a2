"""Has calamine read a workbook, in a process of its own: this file, as a script.

calamine believes the sizes that a file states, and where it cannot get the memory it ends the whole
process. That must not be the service. This file imports nothing of the gateway, to start quickly.
"""

import io
import pickle
import sys
from typing import Any

# A sheet's name, whether it is hidden, its first cell, its rows, and the corners of its merges.
# Rows and columns count from 0.
Corner = tuple[int, int]
Sheet = tuple[str, bool, Corner, list[list[Any]], list[tuple[Corner, Corner]]]

NOT_INSTALLED = 3  # an exit status


def _main(with_merges: str) -> None:
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(NOT_INSTALLED)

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
