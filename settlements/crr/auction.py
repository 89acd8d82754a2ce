"""One auction's results."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from settlements.clock import TIME_OF_USE_BLOCKS, Period, block_hours, month_end

PATH = ("hedge_type", "source", "sink", "flowgate", "direction")
STRIP = ("start_date", "end_date", "time_of_use")
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,79}"
SIDES, HEDGE_TYPES, WITH_REFUND = ("BUY", "SELL"), ("OBL", "OPT", "FGR"), ("OBLR", "OPTR")
ALL_DAY = "24-Hours"
BID_BLOCKS = (*TIME_OF_USE_BLOCKS, ALL_DAY)
AWARDS_FILE = "awards (MarketResults)"
"""How a note names that table."""
MW, PRICE, FACTOR = pl.Decimal(38, 1), pl.Decimal(38, 6), pl.Decimal(38, 4)
EXACT = pl.Decimal(38, 11)
"""It holds any amount: MW has one decimal, a price six and a PCRR factor four."""
BOUGHT = pl.col("side") == "BUY"
MWH = pl.col("mw") * pl.col("hours")
_START, _END = pl.col("start_date"), pl.col("end_date")
STRIP_FAULTS = (
    (_START.dt.day() != 1, "start_date", "{start_date} is not a month's first day"),
    (_END.dt.month_end() != _END, "end_date", "{end_date} is not a month's last day"),
    (_END < _START, "end_date", "{end_date} is before the start, {start_date}"),
)
"""Each way in which dates fail to be whole months: the test, its column and the cause."""
_BASE_LOADING = "base_loading_"


def base_loading_key(month: date) -> str:
    return f"{_BASE_LOADING}{month}"


@dataclass(frozen=True, eq=False)
class Auction:
    name: str
    tables: Mapping[str, pl.DataFrame]
    """Those supplied: awards, bids, point_prices, constraints, and a base loading for each month.

    A computed auction also has bid_results, credit, overloads, shift_factors and zones.
    """
    posts_holder_awards: bool = False
    computed: bool = False

    def base_loading(self) -> dict[date, pl.DataFrame]:
        """The CRRs held going in, by month, each as a one-month strip."""
        keys = sorted(key for key in self.tables if key.startswith(_BASE_LOADING))
        months = {date.fromisoformat(key.removeprefix(_BASE_LOADING)): key for key in keys}
        return {
            month: self.tables[key].with_columns(start_date=month, end_date=month_end(month))
            for month, key in months.items()
        }

    @cached_property
    def crrs(self) -> pl.DataFrame | None:
        """Each CRR awarded in, sold in, or held before the auction. None without awards or base loading."""
        parts = [held.with_columns(activity=pl.lit("HELD_BEFORE")) for held in self.base_loading().values()]
        if (awards := self.tables.get("awards")) is not None:
            activity = pl.when(BOUGHT).then(pl.lit("AWARDED")).otherwise(pl.lit("SOLD"))
            parts.append(awards.with_columns(activity=activity))
        if not parts:
            return None
        in_one_table_only = pl.DataFrame(schema={"original_crr_id": pl.String, "pcrr_factor": FACTOR})
        rows = with_hours(pl.concat([*parts, in_one_table_only], how="diagonal")).select(
            *("account_holder", "activity", "crr_id", "original_crr_id", *PATH, *STRIP),
            *("hours", "mw", "clearing_price", "pcrr_factor"),
        )
        return rows.sort("account_holder", "activity", "crr_id", *STRIP)

    def months(self) -> list[date]:
        """The first day of each month that any table speaks of."""
        found = set(self.base_loading())
        for table in self.tables.values():
            if "month" in table:
                found.update(table["month"].unique())
            elif "start_date" in table:
                found.update(by_month(table.select("start_date", "end_date").unique())["month"])
        return sorted(found)

    def period(self) -> Period:
        months = self.months()
        return Period.of_days(months[0], month_end(months[-1]))

    def account_holders(self) -> list[str]:
        named = [table["account_holder"] for table in self.tables.values() if "account_holder" in table]
        return sorted({holder for column in named for holder in column.unique()})


def without_decimal_point(names: pl.Expr) -> pl.Expr:
    """A program that read ids or bus numbers as numbers writes 101 back as 101.0."""
    return names.str.replace(r"^(\d+)[.,]0+$", "${1}")


def by_month(strips: pl.DataFrame) -> pl.DataFrame:
    """A row for each month of each strip."""
    return strips.with_columns(month=pl.date_ranges("start_date", "end_date", "1mo")).explode("month")


def by_block(strips: pl.DataFrame) -> pl.DataFrame:
    """A row for each block of a 24-Hours strip, marked by `bid_24_hour`."""
    linked = pl.col("time_of_use") == ALL_DAY
    blocks = pl.when(linked).then(pl.lit(list(TIME_OF_USE_BLOCKS))).otherwise(pl.concat_list("time_of_use"))
    marked = pl.when(linked).then(pl.lit("Yes")).otherwise(pl.lit("No"))
    return strips.with_columns(time_of_use=blocks, bid_24_hour=marked).explode("time_of_use")


def with_hours(strips: pl.DataFrame) -> pl.DataFrame:
    distinct = strips.select(STRIP).unique()
    hours = [block_hours(block, start, end) for start, end, block in distinct.iter_rows()]
    counted = distinct.with_columns(hours=pl.Series(hours, dtype=pl.Int64))
    return strips.join(counted, on=STRIP, maintain_order="left")


def with_monthly_hours(rows: pl.DataFrame) -> pl.DataFrame:
    """The hours of each row's block in its `month`."""
    distinct = rows.select("month", "time_of_use").unique()
    hours = [block_hours(block, month, month_end(month)) for month, block in distinct.iter_rows()]
    counted = distinct.with_columns(hours=pl.Series(hours, dtype=pl.Int64))
    return rows.join(counted, on=distinct.columns, maintain_order="left")
