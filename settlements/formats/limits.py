"""How much input is read. Each limit is well above real use, and past it the input is refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

MIB = 1 << 20
MAX_NESTING = 3
MAX_EXPANSION, ANY_EXPANSION_BYTES = 250, 64 * MIB
"""ERCOT's tables compress about 10 times, and one repeated byte 1,000 times. Small files may do either."""
MAX_STREAMED_ROWS = 2_000_000_000
MAX_COLUMNS = 16_384
MAX_CELL_BYTES = 128 << 10
MAX_CASE_BYTES = 64 * MIB


@dataclass(frozen=True)
class Limits:
    """Those that depend on who sends the files."""

    expanded_bytes: int
    files: int
    rows: int
    """Of a table that is held in memory."""
    bids: int
    workbook_seconds: int
    is_stored: bool = False
    """Files that were accepted once must still open, so doubts about new files do not apply to them."""


OPERATOR = Limits(
    expanded_bytes=4096 * MIB, files=250_000, rows=50_000_000, bids=1_000_000, workbook_seconds=600
)
PARTICIPANT = Limits(expanded_bytes=256 * MIB, files=1000, rows=5_000_000, bids=250_000, workbook_seconds=60)
STORED = replace(OPERATOR, is_stored=True)
_in_force = ContextVar("limits", default=OPERATOR)


def in_force() -> Limits:
    return _in_force.get()


@contextmanager
def limited_to(limits: Limits) -> Iterator[None]:
    token = _in_force.set(limits)
    try:
        yield
    finally:
        _in_force.reset(token)


def size_text(size: int) -> str:
    return f"{size / (1024 * MIB):g} GiB" if size >= 1024 * MIB else f"{size / MIB:.4g} MiB"


def too_many_rows(most: int) -> str:
    return f"the table has more than {most:,} rows; send it in parts"
