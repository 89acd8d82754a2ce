"""Rows of the report gredp-monthly, as pages show them."""

import polars as pl
from django.utils import timezone

from settlements.clock import operating_day


def standings(months: pl.DataFrame) -> pl.DataFrame:
    """A month that has ended shows its verdict or why it has none, and no outlook."""
    is_open = pl.col("month") >= f"{operating_day(timezone.now()):%Y-%m}"
    return months.with_columns(pl.when(is_open).then(pl.col("outlook", "failures_left")))
