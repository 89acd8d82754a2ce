"""A fleet's Base Points, kept small: a month of a large fleet has ten million."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.clock import INSTANT
from settlements.formats.streams import Stream, read_batches
from settlements.formats.table import FILE, PLACE, refuse_rows, without_repeats
from settlements.performance.layouts import BASE_POINTS, YES

NO_BASE_POINTS = pl.DataFrame(
    schema={
        "time": INSTANT,
        "resource": pl.Categorical(),
        "base_point": pl.Float64(),
        "hsl": pl.Float64(),
        "at_snapshot": pl.Boolean(),
        "below_hdl": pl.Boolean(),
    }
)


# Each follows from its number, or without that from its flag.
_AT_SNAPSHOT = pl.coalesce(
    pl.col("base_point") == pl.col("snapshot"), pl.col("at_snapshot").is_in(YES), False
)
_BELOW_HDL = pl.coalesce(pl.col("base_point") < pl.col("hdl"), pl.col("below_hdl").is_in(YES))


def read_base_points(streams: Sequence[Stream], resources: pl.Series) -> pl.DataFrame:
    """Sorted a column at a time, which needs a third of the memory that sorting the table does."""
    names = resources.unique(maintain_order=True)
    parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
    for number, stream in enumerate(streams):
        for rows in read_batches(stream, BASE_POINTS):
            code = rows["resource"].cast(pl.Enum(names), strict=False).to_physical()
            unknown = rows.filter(code.is_null()).unique("resource", maintain_order=True)
            refuse_rows(unknown, "resource", "{resource} is not in resources")
            coded = rows.select(
                pl.col("time").dt.epoch("us"),
                code,
                "base_point",
                "hsl",
                _AT_SNAPSHOT.alias("at_snapshot"),
                _BELOW_HDL.cast(pl.Int8).fill_null(-1).alias("below_hdl"),  # NumPy's booleans have no null.
                pl.lit(number, pl.UInt32).alias(FILE),
                PLACE[1],
            )
            for column in coded:
                parts[column.name].append(column.to_numpy().copy())
    if not parts:
        return NO_BASE_POINTS
    columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    order = np.lexsort((columns["time"], columns["resource"]))
    rows = pl.DataFrame({name: columns.pop(name)[order] for name in list(columns)})
    rows = rows.with_columns(
        pl.col("time").cast(INSTANT),
        names.cast(pl.Categorical)[rows["resource"]],
        pl.when(pl.col("below_hdl") >= 0).then(pl.col("below_hdl") > 0),
    )
    same = (pl.col("time") == pl.col("time").shift()) & (pl.col("resource") == pl.col("resource").shift())
    repeated = rows.select(same.fill_null(False)).to_series()
    if repeated.any():
        # Only to refuse those that differ. It compares all the layout's columns, and two were not kept.
        twins = rows.filter(repeated | repeated.shift(-1, fill_value=False)).with_columns(snapshot=0, hdl=0)
        files = pl.Series(FILE, [stream.name for stream in streams])[twins[FILE]]
        without_repeats(twins.with_columns(files), BASE_POINTS)
        rows = rows.filter(~repeated)
    return rows.drop(PLACE)


def in_order(base_points: pl.DataFrame) -> pl.DataFrame:
    """Each Resource's together and by time. Rows with the same key keep their order."""
    code, time = pl.col("resource").to_physical(), pl.col("time")
    rising = (code > code.shift()) | ((code == code.shift()) & (time >= time.shift()))
    return (
        base_points
        if base_points.select(rising.all()).item()
        else base_points.sort(code, time, maintain_order=True)
    )
