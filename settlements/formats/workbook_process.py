"""Prints a workbook's sheets as CSV texts in JSON. `workbooks` runs it as a script."""

import csv
import io
import json
import re
import sys
import zipfile
import zlib
from contextlib import suppress
from datetime import date

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

DAMAGED = 3
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\s[^<>]*?\bt=)"e"')


def main(most_bytes: int, most_memory: int, seconds: int) -> int:
    _cap(most_memory, seconds)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_errors_as_text(sys.stdin.buffer.read())))
        for sheet in book.sheets_metadata:
            text = _as_csv(book.get_sheet_by_name(sheet.name), most_bytes)
            most_bytes -= len(text)
            print(json.dumps([sheet.name, text, sheet.visible != SheetVisibleEnum.Visible]))
    except CalamineError as error:
        print(error, file=sys.stderr)
        return DAMAGED
    return 0


def _errors_as_text(data: bytes) -> bytes:
    """Calamine gives #DIV/0! as an empty cell, which would pass for a default."""
    try:
        book = zipfile.ZipFile(io.BytesIO(data))
        sheets = [name for name in book.namelist() if name.startswith("xl/worksheets/")]
        if not any(b't="e"' in book.read(name) for name in sheets):
            return data
        with zipfile.ZipFile(mended := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in book.namelist():
                copy.writestr(name, _ERROR_CELL.sub(rb'\1"str"', book.read(name)))
    except (zipfile.BadZipFile, zlib.error):  # An .xls file, or damage that calamine will name.
        return data
    return mended.getvalue()


def _cap(memory: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_AS, memory),
            (resource.RLIMIT_CPU, seconds),
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError):  # A lower limit is in force already.
                resource.setrlimit(kind, (most, most))


def _as_csv(sheet: CalamineSheet, room: int) -> str:
    lines = []
    writer = csv.writer(buffer := io.StringIO())
    for row in sheet.iter_rows() if sheet.height else ():
        room -= writer.writerow(map(_cell_text, row))
        if room < 0:
            raise MemoryError
        lines.append(buffer.getvalue())
        buffer.seek(0)
        buffer.truncate()
    return "".join(lines)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date) else str(cell)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
