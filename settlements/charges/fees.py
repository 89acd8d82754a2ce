"""Wide Area Network (WAN) fees, held to the caps of the ERCOT Fee Schedule."""

import polars as pl

from settlements.charges.formulas import Rule, Term, formulas
from settlements.charges.lines import gathered, lines_of
from settlements.clock import INSTANT, day_start
from settlements.formats.layout import Field, Layout
from settlements.formats.table import refuse_rows
from settlements.rulebook import Rules

FEES = Layout(
    "wan_fees",
    (
        Field("day", "date"),
        Field("qse"),
        Field("connection"),
        Field("fee", choices=("installation", "monthly")),
        Field("cost", "number", decimals=2, minimum=0),
    ),
    key=("day", "qse", "connection", "fee"),
)
TERMS = (
    Term("WANCOST", "$", "Cost to recover for this connection, without activation", "wan_fees: cost"),
    Term("WANEARLIER", "$", "Its earlier costs under the same cap", "wan_fees: cost on earlier days"),
    Term("WANFIRST", "", "1 for a connection's first installation cost", "wan_fees: day"),
    Term("WANROOM", "$", "What is left of the cap"),
    Term("WANINSTAMT", "$", "WAN installation fee"),
    Term("WANMONTHAMT", "$", "WAN monthly network management fee"),
)
_FEES = {
    "installation": (
        "WAN installation fee",
        "WANROOM = max(0, WAN_INSTALLATION_CAP - (0 if WANFIRST else WAN_ACTIVATION + WANEARLIER))",
        "WANINSTAMT = min(WANROOM, WANCOST + WANFIRST * WAN_ACTIVATION)",
    ),
    "monthly": (
        "WAN monthly network management fee",
        "WANROOM = max(0, WAN_MONTHLY_CAP - WANEARLIER)",
        "WANMONTHAMT = min(WANROOM, WANCOST)",
    ),
}
_VERSIONS = {False: ("", "Before the 2012 Fee Schedule"), True: ("-2012", "2012 Fee Schedule")}
_RULES = {
    (fee, revised): Rule(f"wan-{fee}{suffix}", title, "ERCOT Fee Schedule", version, formulas(*equations))
    for fee, (title, *equations) in _FEES.items()
    for revised, (suffix, version) in _VERSIONS.items()
}
RULES = tuple(_RULES.values())

# Letter case does not make a second connection, with a cap of its own.
_CONNECTION = pl.col("connection").str.to_uppercase()


def checked(rows: pl.DataFrame) -> pl.DataFrame:
    """A cost above its cap is no fault: the statement shows it, and charges the cap."""
    rows = rows.with_columns(_CONNECTION)
    repeats = rows.filter(~pl.struct(FEES.key).is_first_distinct())
    refuse_rows(repeats, "connection", "{connection} has this fee on {day} in another letter case too")
    return rows


def settle(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The day's fees, with the connection as `resource`. Earlier days' `checked` rows count toward the caps.

    A cost of zero withdraws a fee, so it does not bring the activation fee.
    """
    month = pl.when(pl.col("fee") == "monthly").then(pl.col("day").dt.month_start())
    cap = ("qse", "connection", "fee", "month")
    cost = pl.col("cost").cast(pl.Float64)
    earlier = (pl.col("cost").cum_sum().over(cap) - pl.col("cost")).cast(pl.Float64)
    today = (
        rows.with_columns(month=month)
        .unique(FEES.key, keep="last")
        .sort(FEES.key)
        .with_columns(WANCOST=cost, WANEARLIER=earlier, WANFIRST=(earlier == 0) & (cost > 0))
        .filter(pl.col("day") == rules.day)
    )
    parts = []
    for (fee,), own in today.group_by("fee", maintain_order=True):
        rule = _RULES[str(fee), rules.has("FEE_SCHEDULE")]
        labels = own.select(
            "qse", resource="connection", interval_start=pl.lit(day_start(rules.day), INSTANT)
        )
        given = {name: own[name].cast(pl.Float64).to_numpy() for name in rule.inputs}
        parts.append(lines_of(rule, TERMS, labels, given, rules))
    return gathered(parts)
