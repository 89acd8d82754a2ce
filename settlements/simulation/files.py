"""Turns simulated rows into the files that a participant or the operator would send."""

import io
from typing import Any

import polars as pl

from settlements.formats.canonical import canonical_csv
from settlements.formats.sources import Source

Rows = list[dict[str, Any]]


def csv_file(name: str, rows: Rows | pl.DataFrame) -> Source:
    return Source(f"{name}.csv", canonical_csv(pl.DataFrame(rows, infer_schema_length=None)))


def parquet_file(name: str, table: pl.DataFrame) -> Source:
    buffer = io.BytesIO()
    table.write_parquet(buffer, compression_level=1, statistics=False)
    return Source(f"{name}.parquet", buffer.getvalue())
