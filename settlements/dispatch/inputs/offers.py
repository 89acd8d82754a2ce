"""Energy Offer Curves and Output Schedules, and the rules that an offer must keep (Protocols 6.4.3)."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise

import polars as pl

from settlements import statuses
from settlements.clock import DAY, Period, central_label, operating_day
from settlements.dispatch.inputs.resources import COP, RESOURCE, known_units
from settlements.dispatch.inputs.table import SPAN, Conditions, Context, InputTable, Row, amount
from settlements.dispatch.units import Points
from settlements.errors import Fault, raise_any
from settlements.formats.layout import Field, Layout
from settlements.formats.table import PLACE, refuse_rows
from settlements.rulebook import Rulebook, Rules

ENERGY, INCREMENTAL, DECREMENTAL = CURVES = ("energy", "incremental", "decremental")
MOST_POINTS = 35
LONGEST_OFFER = 400 * DAY
_CURVE = ("resource", "curve", "start", "end")
_HALF_CENT = 0.005


def points_of(offer: Row) -> Points:
    return list(zip(offer["mw"], offer["price"], strict=True))


def broken_reserve_rule(points: Points, plan: Row, rules: Rules) -> str | None:
    """Why a curve may not go with a COP's Ancillary Services, if so. They take the top of the capacity."""
    cap, reserved_from = rules.value("SWCAP"), plan["hsl"] - plan["reg_up"] - plan["rrs"]
    needs = []
    if rules.has("NPRR427") and reserved_from < plan["hsl"]:
        needs.append(
            (reserved_from, cap, "Reg-Up and RRS capacity must be at the cap of", "6.4.3.2, NPRR427")
        )
    if rules.has("NPRR428") and plan["non_spin"]:
        on_line, section = plan["status"] in statuses.ON_LINE, "6.4.3.1, NPRR428"
        on, off = (rules.value(f"NON_SPIN_FLOOR_{state}_LINE") for state in ("ON", "OFF"))
        if on_line and plan["non_spin"] > plan["non_spin_augmentation"]:
            needs.append((reserved_from - plan["non_spin"], on, "On-Line Non-Spin must be at least", section))
        if not on_line or plan["non_spin_augmentation"]:
            start = reserved_from - plan["non_spin_augmentation"] if on_line else plan["lsl"]
            needs.append((start, off, "Off-Line Non-Spin must be at least", section))
    for start, least, rule, source in needs:
        start = max(start, plan["lsl"])
        # Below a curve's first point, its proxy offers at the floor.
        price = rules.value("OFFER_FLOOR") if start < points[0][0] else _price_just_above(points, start)
        if start < plan["hsl"] and price is not None and price < least - _HALF_CENT:
            return (
                f"energy above {start:g} MW is offered at ${price:,.2f}, but {rule} ${least:,.2f} ({source})"
            )
    return None


def reserve_faults(
    offers: pl.DataFrame, plans: pl.DataFrame, rulebook: Rulebook
) -> Iterator[tuple[Row, str]]:
    """Each offer that breaks a rule under a plan for the same Resource and time, and why."""
    reserving = plans.filter(pl.sum_horizontal("reg_up", "rrs", "non_spin") > 0).drop(PLACE, strict=False)
    rules_on = cache(rulebook.on)
    for pair in _concurrent(offers.filter(pl.col("curve") != DECREMENTAL), reserving).iter_rows(named=True):
        days = Period(pair["start"], pair["end"]).days()
        causes = (broken_reserve_rule(points_of(pair), pair, rules_on(day)) for day in days)
        if cause := next(filter(None, causes), None):
            yield pair, f"by its COP from {central_label(pair['start'])}, {cause}"


def _concurrent(offers: pl.DataFrame, plans: pl.DataFrame) -> pl.DataFrame:
    """Each offer with each plan that holds during it, from `start` to `end` of the time that they share.

    Plans do not overlap, so an offer meets all from a first to a last. A plain join would pair every hour
    of a Resource with every other, which takes gigabytes for a large QSE's week.
    """
    plans = plans.sort("resource", "start").with_row_index("plan")
    ends = plans.select("resource", first="plan", start="end")
    starts = plans.select("resource", last="plan", end="start")
    nearest = partial(
        pl.DataFrame.join_asof, by="resource", allow_exact_matches=False, check_sortedness=False
    )
    offers = nearest(offers.with_row_index("offer").sort("start"), ends, on="start", strategy="forward")
    offers = nearest(offers.sort("end"), starts, on="end", strategy="backward")
    return (
        offers.filter(pl.col("first") <= pl.col("last"))
        .with_columns(plan=pl.int_ranges("first", pl.col("last") + 1, dtype=pl.UInt32))
        .explode("plan")
        .join(plans, on="plan", suffix="_plan")
        .sort("offer", "plan")
        .with_columns(
            start=pl.max_horizontal("start", "start_plan"), end=pl.min_horizontal("end", "end_plan")
        )
    )


def invalidated_offers(plans: pl.DataFrame, context: Context) -> list[str]:
    """A COP states facts, so it is taken even if standing offers then break a rule."""
    period = COP.period(plans)
    standing = context.standing(period, [OFFERS])
    if not standing.has(OFFERS):
        return []
    faults = reserve_faults(standing.during(OFFERS, period), plans, context.rulebook)
    first = {offer["resource"]: cause for offer, cause in reversed(list(faults))}
    return [f"Submit a new offer for {resource}: {cause}." for resource, cause in sorted(first.items())]


def _price_just_above(points: Points, mw: float) -> float | None:
    """None where the curve offers nothing above `mw`."""
    for (x0, y0), (x1, y1) in pairwise(points):
        if x1 > mw + 1e-9:
            return y0 + (y1 - y0) * (mw - x0) / (x1 - x0)
    return None


def _curves(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """One row for each curve, with lists of its points."""
    too_long = rows.filter(pl.col("end") - pl.col("start") > LONGEST_OFFER)
    refuse_rows(too_long, "end", f"an offer may last {LONGEST_OFFER.days} days at most")
    rows = rising_points(known_units(rows, context))
    _within_floor_and_cap(rows, context.rulebook)
    refuse_rows(rows.filter(pl.col("oil_percent") > 100), "oil_percent", "is a percentage, to 100")
    curves = rows.group_by(_CURVE, maintain_order=True).agg(
        pl.first(*PLACE), "mw", "price", pl.max("oil_percent").fill_null(0.0)
    )
    long = curves.filter(pl.col("mw").list.len() > MOST_POINTS)
    refuse_rows(long, "mw", f"the curve of {{resource}} has more than {MOST_POINTS} points")
    period = OFFERS.period(curves)
    _refuse_under_plans(curves, context.standing(period, [COP]), period, context.rulebook)
    return curves


def rising_points(rows: pl.DataFrame) -> pl.DataFrame:
    """In order of output. A price that falls is refused."""
    rows = (
        rows.with_columns(pl.col("curve").fill_null(ENERGY))
        .unique([*_CURVE, "mw", "price"], keep="first", maintain_order=True)
        .sort("mw", "price")
    )
    falling = rows.with_columns(pl.col("mw", "price").shift().over(_CURVE).name.suffix("_before"))
    refuse_rows(
        falling.filter(pl.col("price") < pl.col("price_before")),
        "price",
        "an offer must be monotonic, but falls from ${price_before:,.2f} at {mw_before:g} MW "
        "to ${price:,.2f} at {mw:g} MW",
    )
    return rows


def _within_floor_and_cap(rows: pl.DataFrame, rulebook: Rulebook) -> None:
    value = cache(lambda day, name: rulebook.on(day).value(name))
    spans = rows.select("start", "end").unique()
    periods = [Period(*span) for span in spans.iter_rows()]
    bounds = spans.with_columns(
        floor=pl.Series([value(operating_day(each.start), "OFFER_FLOOR") for each in periods]),
        cap=pl.Series([min(value(day, "SWCAP") for day in each.days()) for each in periods]),
    )
    rows = rows.join(bounds, on=["start", "end"]).sort(PLACE)
    low, high = (
        rows.filter(test) for test in (pl.col("price") < pl.col("floor"), pl.col("price") > pl.col("cap"))
    )
    refuse_rows(low, "price", "{price:,.2f} is below the offer floor of {floor:,.2f} $/MWh")
    refuse_rows(high, "price", "{price:,.2f} is above the System-Wide Offer Cap of {cap:,.2f} $/MWh")


def _refuse_under_plans(
    curves: pl.DataFrame, standing: Conditions, period: Period, rulebook: Rulebook
) -> None:
    if standing.has(COP):
        faults = {
            (offer[PLACE[0]], offer[PLACE[1]]): f"{offer['resource']}: {cause}"
            for offer, cause in reversed(list(reserve_faults(curves, standing.during(COP, period), rulebook)))
        }
        raise_any(Fault(cause, file, row, "price") for (file, row), cause in sorted(faults.items()))


OFFERS = InputTable(
    "offers",
    "Energy Offer Curves, a row for each point",
    Layout(
        "a table of offers",
        (
            *SPAN,
            RESOURCE,
            Field("mw", "number"),
            Field("price", "number"),
            Field("curve", optional=True, choices=CURVES),
            amount("oil_percent"),
        ),
    ),
    ("resource", "curve"),
    _curves,
)
OUTPUT_SCHEDULES = InputTable(
    "output-schedules",
    "Output Schedules",
    Layout(
        "a table of Output Schedules", (*SPAN, RESOURCE, Field("mw", "number")), key=("start", "resource")
    ),
    ("resource",),
    known_units,
)
