"""The simulation counts time in seconds since 1970."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.clock import INSTANT


def in_seconds(times: Iterable[datetime]) -> Floats:
    return np.array([time.timestamp() for time in times])


def instants(seconds: Floats) -> pl.Series:
    return pl.Series(seconds.astype(np.int64) * 1_000_000).cast(INSTANT)
