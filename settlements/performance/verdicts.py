"""What goes to the reliability monitor, and the criteria that the public is told (8.1.1.4.1(7) to (10))."""

from datetime import datetime

import polars as pl

from settlements.clock import Period, business_days_after
from settlements.performance.layouts import CRITERIA_NAMES
from settlements.performance.monthly import AWAITS_REVIEW, TOO_LITTLE_DATA
from settlements.rulebook import Rules, parameters

_BUSINESS_DAYS_TO_POST = 3
_UNITS = {name: parameters()[name]["unit"] for name in CRITERIA_NAMES}
_UNIT = pl.col("parameter").replace_strict(_UNITS).alias("unit")


def non_compliance(monthly: pl.DataFrame, alerts: pl.DataFrame, month: Period, now: datetime) -> pl.DataFrame:
    """What ends without a verdict is reported too, or withholding data would escape notice."""
    failed, reason = ~pl.col("compliant"), pl.col("reason")
    required = pl.col("required_pct").cast(pl.Int64)
    share = pl.format(
        "passed {} of {} scored intervals, under the {}% required", "passed", "scored", required
    )
    unjudged = reason.str.starts_with(TOO_LITTLE_DATA) | (reason == AWAITS_REVIEW)
    of_months = monthly.filter((failed | unjudged) & (month.end <= now)).select(
        *("entity", "qse", "kind"),
        criterion=pl.when(failed).then(pl.lit("month")).otherwise(pl.lit("no verdict")),
        finding=pl.coalesce(reason, share),
    )
    is_open = failed.is_null() & ~pl.col("estimate") & (pl.col("eea_end") <= pl.lit(now))
    of_alerts = alerts.filter(failed | is_open).select(
        *("entity", "qse", "kind", "eea_start"),
        criterion=pl.when(failed).then(pl.lit("EEA")).otherwise(pl.lit("no verdict")),
        finding=pl.format(
            "failed {} intervals of an Energy Emergency Alert, and {} are missing", "failed", "missing"
        ),
    )
    return pl.concat([of_months, of_alerts], how="diagonal")


def rulebook_criteria(rules: Rules) -> pl.DataFrame:
    """They apply until an approval is entered."""
    rows = pl.DataFrame({"parameter": CRITERIA_NAMES, "value": list(map(rules.value, CRITERIA_NAMES))})
    return rows.with_columns(_UNIT, confirmed=False)


def approved_criteria(entered: pl.DataFrame) -> pl.DataFrame:
    """Of one approval. A value that is entered again keeps the day on which it was first posted."""
    key = ("effective", "parameter")
    rows = entered.with_columns(pl.min("posted_on").over(*key, "value")).unique(key, keep="last").sort(key)
    due = business_days_after(rows["approved"][0], _BUSINESS_DAYS_TO_POST)
    return rows.with_columns(_UNIT, confirmed=True, due=due, on_time=pl.col("posted_on") <= due)
