"""The First Available Switch Date (FASD) of a retail switch request (15.1.1, NPRR403)."""

from calendar import SATURDAY
from datetime import date

import polars as pl

from settlements.clock import DAY, is_business_day, nerc_holidays, operating_day_of
from settlements.formats.layout import Field, Layout
from settlements.rulebook import Rulebook, Rules

SWITCH_REQUESTS = Layout(
    "a table of switch requests", (Field("request"), Field("received", "time")), key=("request",)
)


def first_available_switch_date(rules: Rules) -> date:
    """For a request received on the day of `rules`."""
    day = rules.day
    while not (is_business_day(day) or (rules.has("NPRR403") and _is_open_saturday(day))):
        day += DAY
    return day


def switch_dates(requests: pl.DataFrame, rulebook: Rulebook) -> pl.DataFrame:
    requests = requests.with_columns(day=operating_day_of(pl.col("received")))
    by_day = [
        (
            rules.day,
            first_available_switch_date(rules),
            "NPRR403" if rules.has("NPRR403") else "before NPRR403",
        )
        for rules in map(rulebook.on, requests["day"].unique())
    ]
    dates = pl.DataFrame(by_day, {"day": pl.Date, "fasd": pl.Date, "rule": pl.String}, orient="row")
    return (
        requests.join(dates, on="day")
        .sort("received", "request")
        .select("request", "received", "fasd", same_day=pl.col("fasd") == pl.col("day"), rule="rule")
    )


def _is_open_saturday(day: date) -> bool:
    return (
        day.weekday() == SATURDAY and day not in nerc_holidays(day.year) and (day.month, day.day) != (12, 24)
    )
