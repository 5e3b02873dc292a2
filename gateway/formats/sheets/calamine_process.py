"""A script that reads a workbook with calamine, run as a separate process.

calamine trusts the sizes that a file states, and aborts its process if it cannot allocate the
memory. That must not happen to the service. To start quickly, this file imports nothing from the
gateway.
"""

import io
import pickle
import sys
from typing import Any

# A `Sheet` is its name, whether it is hidden, its first cell, its rows, and the corners of its
# merged areas. Rows and columns count from 0.
Corner = tuple[int, int]
Sheet = tuple[str, bool, Corner, list[list[Any]], list[tuple[Corner, Corner]]]

NOT_INSTALLED = 3  # the exit status if calamine cannot be imported


def _main(with_merges: str) -> None:
    """Read a workbook from stdin, and write its sheets to stdout as a pickle."""
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(NOT_INSTALLED)

    sheets: list[Sheet] = []
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for metadata in workbook.sheets_metadata:
            if metadata.typ == SheetTypeEnum.WorkSheet:
                sheet = workbook.get_sheet_by_name(metadata.name)
                is_hidden = metadata.visible != SheetVisibleEnum.Visible
                merges = (sheet.merged_cell_ranges or []) if with_merges else []
                start = sheet.start or (0, 0)
                sheets.append((metadata.name, is_hidden, start, sheet.to_python(), merges))
    except BaseException as error:  # a Rust panic is not a subclass of Exception
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    _main(*sys.argv[1:])
