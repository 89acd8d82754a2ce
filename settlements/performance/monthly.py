"""The monthly statistics of 8.1.1.4.1(5), the criteria of (7) to (9), and a month's outlook."""

from collections.abc import Iterable

import polars as pl

from settlements.clock import SCED_INTERVAL, Period, operating_day_of
from settlements.performance.coverage import ENTITY, coverage
from settlements.performance.events import UNREVIEWED
from settlements.performance.exclusions import DATA_MISSING, IN_PORTFOLIO, TELEMETRY_MISSING
from settlements.rulebook import Rules

BANDS = ("below_2_5", "2_5_to_5", "above_5")
ON_TRACK, SHORT_OF_DATA = "on track", "short of data"
HEADING_FOR_FAILURE, CANNOT_PASS = "heading for failure", "cannot pass"
HAS_DATA = ~pl.col("excluded").str.starts_with(DATA_MISSING).fill_null(False)
IS_UNREVIEWED = pl.col("excluded").str.ends_with(UNREVIEWED).fill_null(False)
TOO_LITTLE_DATA = "too little data"
AWAITS_REVIEW = "it passes only if a derate that awaits review stands"
_GROUPS = [(prefix, unit) for prefix in ("", "regulation_") for unit in ("pct", "mw")]
_FEWEST_FOR_A_TREND = 36


def totals(intervals: pl.DataFrame) -> pl.DataFrame:
    """Counts for each entity, QSE and day."""
    counted = {
        "scored": pl.col("passed").is_not_null(),
        "passed": pl.col("passed"),
        "calculated": pl.col("excluded").is_null(),
        "with_data": HAS_DATA,
        "with_telemetry": pl.col("excluded").ne_missing(TELEMETRY_MISSING),
        "in_portfolio": pl.col("excluded").eq_missing(IN_PORTFOLIO),
        "unreviewed": IS_UNREVIEWED,
        "released": pl.col("released"),
        "regulating": pl.col("regulating"),
    }
    for prefix, unit in _GROUPS:
        gredp = pl.col(f"gredp_{unit}").cast(pl.Float64)
        for band, inside in zip(BANDS, (gredp < 2.5, gredp.is_between(2.5, 5.0), gredp > 5.0), strict=True):
            counted[f"{prefix}{unit}_{band}"] = inside & pl.col("regulating") if prefix else inside
    marked = intervals.select(
        *(*ENTITY, "kind", "estimate"),
        day=operating_day_of(pl.col("interval_start")),
        through=pl.when(HAS_DATA).then("interval_start"),
        **counted,
    )
    return marked.group_by(*ENTITY, "day", maintain_order=True).agg(
        pl.last("kind"), pl.col("estimate").any(), pl.max("through"), pl.col(list(counted)).sum()
    )


def monthly_statistics(
    days: Iterable[pl.DataFrame], rules: Rules, stated: pl.DataFrame | None = None
) -> pl.DataFrame:
    """From the `totals` of the days of `rules.day`'s month. Shares are percentages.

    `stated` is as for `coverage`.
    """
    month, by_day = Period.of_month(rules.day), pl.concat(days)
    sums = by_day.group_by(ENTITY).agg(
        pl.last("kind"),
        pl.col("estimate").any(),
        pl.exclude("kind", "estimate", "day", "through", "with_data").sum().cast(pl.Int64),
    )
    sums = sums.join(coverage(by_day, month, stated), on=ENTITY, nulls_equal=True)
    scored, passed, with_data, in_month = map(pl.col, ("scored", "passed", "with_data", "due"))
    required = pl.when(kind="IRR").then(rules.value("PASS_SHARE_IRR")).otherwise(rules.value("PASS_SHARE"))
    after_last_data = (pl.lit(month.end) - pl.col("through")).dt.total_seconds() // SCED_INTERVAL.seconds - 1
    left = pl.min_horizontal(after_last_data, in_month - with_data)
    # The rest of the month is taken to be scored as often as the part so far.
    likely = scored + (left * scored / with_data).fill_nan(0.0)
    reason = _why_no_verdict(with_data / in_month * 100, required, rules)
    outlook = (
        pl.when(pl.col("estimate") | (left == 0))
        .then(None)
        .when((passed + left) * 100 < required * (scored + left))
        .then(pl.lit(CANNOT_PASS))
        .when(scored >= _FEWEST_FOR_A_TREND, passed * 100 < required * scored)
        .then(pl.lit(HEADING_FOR_FAILURE))
        .when((with_data + left) / in_month * 100 < rules.value("MONTH_COVERAGE"))
        .then(pl.lit(SHORT_OF_DATA))
        .otherwise(pl.lit(ON_TRACK))
    )
    return sums.select(
        pl.lit(f"{rules.day:%Y-%m}").alias("month"),
        *("entity", "scored", "passed"),
        pl.when(reason.is_null()).then(passed * 100 >= required * scored).alias("compliant"),
        reason.alias("reason"),
        *("qse", "kind", "estimate", "calculated"),
        coverage_pct=with_data / in_month * 100,
        released_pct=pl.col("released") / in_month * 100,
        regulation_pct=pl.when(~pl.col("estimate")).then(pl.col("regulating") / in_month * 100),
        **_band_shares(),
        passed_pct=pl.when(scored > 0).then(passed / scored * 100),
        required_pct=required,
        outlook=outlook,
        failures_left=pl.when(outlook.is_not_null()).then(
            (likely * (100 - required) / 100).round(6).floor().cast(pl.Int64) - (scored - passed)
        ),
        through=pl.col("through") + SCED_INTERVAL,
    ).sort("entity", "qse")


def _band_shares() -> dict[str, pl.Expr]:
    shares: dict[str, pl.Expr] = {}
    for prefix, unit in _GROUPS:
        names = [f"{prefix}{unit}_{band}" for band in BANDS]
        shares |= {name: (pl.col(name) / pl.sum_horizontal(names) * 100).fill_nan(None) for name in names}
    return shares


def _why_no_verdict(coverage_pct: pl.Expr, required: pl.Expr, rules: Rules) -> pl.Expr:
    needed, passed, scored = rules.value("MONTH_COVERAGE"), pl.col("passed") * 100, pl.col("scored")
    return (
        pl.when("estimate")
        .then(pl.lit("estimate: no four-second telemetry, frequency or regulation"))
        .when(coverage_pct < needed)
        .then(pl.lit(f"{TOO_LITTLE_DATA}: under {needed:g}% of the month's intervals"))
        .when(passed >= required * scored, passed < required * (scored + pl.col("unreviewed")))
        .then(pl.lit(AWAITS_REVIEW))
        .when(scored == 0)
        .then(pl.lit("no interval was scored"))
    )
