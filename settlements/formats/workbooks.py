"""A workbook's sheets, as CSV.

They are read in a process of their own, under limits on memory and time. Calamine holds a sheet as a full
rectangle, so two cells in opposite corners of a 5 kB file ask for gigabytes, and a failed request ends the
process.
"""

import json
import subprocess
import sys
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from settlements.formats import workbook_process
from settlements.formats.limits import MIB, in_force
from settlements.formats.sources import Source, check_expansion, is_workbook

_SPARE_MEMORY = 768 * MIB
_opened: WeakKeyDictionary[Source, list["Sheet"]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Sheet(Source):
    title: str = ""
    is_hidden: bool = False


def sheets_in(workbook: Source, hidden: bool = False) -> list[Sheet]:
    """The visible or the `hidden` sheets, less the empty ones. Their rows keep their numbers."""
    if workbook not in _opened:
        _opened[workbook] = _read(workbook)
    return [sheet for sheet in _opened[workbook] if sheet.is_hidden == hidden]


def each_sheet(source: Source) -> list[Source]:
    """Each sheet of a workbook that has several, as a file of its own."""
    if not is_workbook(source) or len(sheets := sheets_in(source)) < 2:
        return [source]
    return [Sheet(f"{source.name}, sheet {sheet.title}", sheet.data, sheet.title) for sheet in sheets]


def _read(workbook: Source) -> list[Sheet]:
    room, limits = check_expansion(workbook), in_force()
    caps = (room, limits.expanded_bytes + _SPARE_MEMORY, limits.workbook_seconds)
    command = [sys.executable, "-P", workbook_process.__file__, *map(str, caps)]
    done = subprocess.run(command, input=workbook.data, capture_output=True, check=False)
    if done.returncode == workbook_process.DAMAGED:
        raise workbook.error(
            f"the workbook cannot be opened ({done.stderr.decode(errors='replace').strip()[:200]})"
        )
    if done.returncode:
        raise workbook.error(
            "the workbook is damaged, or its sheets are too large; delete any cells far from the table, "
            "or save it as CSV"
        )
    sheets = map(json.loads, done.stdout.splitlines())
    return [Sheet(workbook.name, text.encode(), title, hidden) for title, text, hidden in sheets if text]
