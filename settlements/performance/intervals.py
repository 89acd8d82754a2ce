"""GREDP, CLREDP and ESREDP for each five-minute clock interval of an Operating Day (8.1.1.4.1)."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats
from settlements.clock import INSTANT, SCED_INTERVAL
from settlements.performance import events
from settlements.performance import status_bits as bits
from settlements.performance.day import GAPS, Day
from settlements.performance.entities import Entities, entities_of
from settlements.performance.layouts import EVENTS, FREQUENCY
from settlements.rulebook import Rules

DATA_MISSING = "data missing"
ESTIMATE_NOTE = (
    "Rows marked as estimates come from SCED disclosures, which have no four-second telemetry, frequency or "
    "regulation. Output is interpolated between SCED runs, and ARI and AEPFR are left out."
)
FURTHER_DETERMINANTS = ("aspc", "arrd", "ansd", "dbpos", "atdsrl", "net_purchase", "set_point")
# Rounding first keeps a value that is on a boundary from slipping off it in binary arithmetic.
_DECIMALS = 6

Reason = tuple[str, Flags]


def score(day: Day) -> pl.DataFrame:
    """A row for every entity and interval. `excluded` says why one is not scored."""
    entities, rules = entities_of(day), day.rules
    given: dict[str, NDArray[Any]] = entities.columns | _of_loads(entities, rules)
    actual, expected = _actual_and_expected(entities, given, rules)
    names, reason = _first_reasons(day, entities, given, expected)
    calculated, is_irr = reason == len(names), entities.of_kind("IRR")
    error = np.where(calculated, (actual - expected).round(_DECIMALS), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        defined = calculated & (expected.round(_DECIMALS) != 0)
        percent = np.where(defined, (np.abs(actual / expected - 1) * 100).round(_DECIMALS), np.nan)
    measured = ~entities.labels["estimate"].to_numpy()[:, None]
    numbers = {name: given[name] for name in ("atg", "abp")} | {
        "ari": np.where(measured, given["ari"], np.nan),
        "aepfr": np.where(measured, given["aepfr"], np.nan),
        "gredp_mw": np.abs(error),
        "gredp_pct": percent,
    }
    entity, interval = np.divmod(np.arange(reason.size, dtype=np.uint32), day.shape[1])
    labels = entities.labels[entity]
    return pl.DataFrame(
        [
            pl.Series("interval_start", day.period.steps(SCED_INTERVAL), INSTANT)[interval],
            labels["entity"],
            *(_numbers(name, values) for name, values in numbers.items()),
            pl.Series("excluded", [*names, None], pl.String)[reason.ravel()],
            _where(
                "passed",
                calculated & (~is_irr | given["curtailed"]),
                _passes(entities, error, percent, rules),
            ),
            pl.Series("released", given["released"].ravel()),
            _where("regulating", measured, given["status"] & bits.REGULATING > 0),
            *labels.select("estimate", "kind", "qse"),
            _numbers("expected", expected),
            *(
                _numbers(name, given[name])
                if name in given
                else pl.repeat(None, reason.size, dtype=pl.Float64, eager=True).alias(name)
                for name in FURTHER_DETERMINANTS
            ),
        ]
    )


def _of_loads(entities: Entities, rules: Rules) -> dict[str, Floats]:
    """Paragraph (4): a deployment is the responsibility less the schedule."""
    is_load, columns = entities.of_kind("CLR"), entities.columns
    if rules.has("RTCB") or not is_load.any():
        return {}
    absent = np.full(columns["atg"].shape, np.nan)

    def deployed(service: str) -> Floats:
        responsibility, schedule = (
            columns.get(f"{service}_{name}", absent) for name in ("responsibility", "schedule")
        )
        return np.where(np.nan_to_num(responsibility) == 0, 0.0, responsibility - schedule)

    of_loads = {
        "aspc": columns.get("scheduled_mw", absent),
        "arrd": deployed("rrs"),
        "ansd": deployed("non_spin"),
    }
    return {name: np.where(is_load, values, columns.get(name, absent)) for name, values in of_loads.items()}


def _actual_and_expected(
    entities: Entities, given: dict[str, NDArray[Any]], rules: Rules
) -> tuple[Floats, Floats]:
    atg, abp, ari, aepfr = (given[name] for name in ("atg", "abp", "ari", "aepfr"))
    actual, expected = atg - aepfr, abp + ari
    if (is_load := entities.of_kind("CLR")).any():
        # Reg-Up and frequency response both lower consumption.
        scheduled = abp if rules.has("RTCB") else given["aspc"] - given["ansd"] - given["arrd"]
        actual, expected = (
            np.where(is_load, atg + aepfr, actual),
            np.where(is_load, scheduled - ari, expected),
        )
    if rules.has("RTCB") and "set_point" in given:
        expected = np.where(np.isnan(given["set_point"]), expected, given["set_point"])
    if (is_portfolio := entities.of_kind("DSR")).any():
        net = atg - given["dbpos"] + given["net_purchase"] - given["arrd"] - given["ansd"] - aepfr
        actual, expected = (
            np.where(is_portfolio, net, actual),
            np.where(is_portfolio, given["atdsrl"] + ari, expected),
        )
    return actual, expected


def _first_reasons(
    day: Day, entities: Entities, given: dict[str, NDArray[Any]], expected: Floats
) -> tuple[list[str], NDArray[np.uint8]]:
    """The reasons, and for each entity and interval the first that applies, or their count."""
    reasons = list(_reasons(day, entities, given, expected))
    first = np.full(expected.shape, len(reasons), np.uint8)
    for number, (_, applies) in reversed(list(enumerate(reasons))):
        np.copyto(first, number, where=applies)
    return [name for name, _ in reasons], first


def _reasons(
    day: Day, entities: Entities, given: dict[str, NDArray[Any]], expected: Floats
) -> Iterator[Reason]:
    rules, status, gap = day.rules, given["status"], given["gap"]
    later_text, is_load = rules.has("NPRR348") or rules.has("RTCB"), entities.of_kind("CLR")
    yield "storage has no rule before RTC+B", entities.of_kind("ESR") & (not rules.has("RTCB"))
    recorded = list(_of_events(day, entities))
    yield from (each for each in recorded if not each[0].startswith(events.CLAIMED_BY_A_QSE))
    yield f"{DATA_MISSING}: {GAPS[0]}", gap == 0
    yield from (each for each in recorded if each[0].startswith(events.CLAIMED_BY_A_QSE))
    yield "ONTEST", status & bits.ON_TEST > 0
    yield "STARTUP", (status & bits.STARTING > 0) & later_text
    yield "not available for control", is_load & ~given["released"]
    yield "not On-Line and released to SCED", ~given["released"]
    yield "scored in its DSR Portfolio", status & bits.DYNAMIC > 0
    for number, series in enumerate(GAPS[1:], 1):
        yield f"{DATA_MISSING}: {series}", gap == number
    if "dbpos" in given:
        yield f"{DATA_MISSING}: Output Schedule", entities.of_kind("DSR") & np.isnan(given["dbpos"])
        yield f"{DATA_MISSING}: DSR Load", entities.of_kind("DSR") & np.isnan(expected)
    yield f"{DATA_MISSING}: load schedules", is_load & np.isnan(expected)
    yield "Base Point equals the consumption snapshot", is_load & ~given["off_snapshot"] & rules.has("RTCB")
    instructed = expected if rules.has("RTCB") else given["abp"]
    yield (
        "Base Point below LSL",
        entities.of_kind("GEN", "IRR") & later_text & ((instructed - given["lsl"]).round(_DECIMALS) < 0),
    )


def _of_events(day: Day, entities: Entities) -> Iterator[Reason]:
    if (recorded := day.fleet.table(EVENTS)) is None:
        return
    lasts_until = pl.coalesce("end", "start") + events.REACH
    near = recorded.filter(
        ~pl.col("withdrawn"), pl.col("start") < day.period.end, lasts_until > day.period.start
    )
    masks: dict[str, Flags] = {}
    for event in near.sort("start").iter_rows(named=True):
        for reason, whom, start, end in events.exclusions(event, day.fleet.table(FREQUENCY), day.rules):
            mask = masks.setdefault(reason, np.zeros(entities.columns["gap"].shape, np.bool_))
            mask[
                _covered(day, entities, event, whom),
                _interval_at(day, start) : _interval_at(day, end, beyond=True),
            ] = True
    yield from sorted(masks.items(), key=lambda item: item[0])


def _interval_at(day: Day, moment: datetime, beyond: bool = False) -> int:
    whole, part = divmod(moment - day.period.start, SCED_INTERVAL)
    return max(whole + (beyond and bool(part)), 0)


def _covered(day: Day, entities: Entities, event: events.Event, whom: str) -> Flags:
    """An event that names a QSE never reaches another's entities."""
    member = day.members[day.place[event["resource"]]] if event["resource"] in day.place else {}
    qse = event["qse"] or member.get("qse") or ""
    own = pl.col("qse").str.to_uppercase() == qse.upper()
    named = (pl.col("entity") == member.get("entity", event["resource"] or "")) & (own | (not qse))
    portfolio, was_dynamic = own & (pl.col("kind") == "DSR"), False
    if member:
        now = _interval_at(day, event["start"])
        status = day.any_status[day.place[event["resource"]], max(now - 1, 0) : now + 1]
        was_dynamic = bool((status & bits.DYNAMIC).any()) or (
            event["start"] < day.period.start and whom == "portfolio"
        )
    test = {
        "all": pl.col("entity").is_not_null(),
        "qse": own,
        "entity": named | (portfolio & was_dynamic),
        "load": named & (pl.col("kind") == "CLR"),
        "portfolio": portfolio & was_dynamic,
    }[whom]
    return np.asarray(entities.labels.select(test.fill_null(False)).to_series().to_numpy())


def _passes(entities: Entities, error: Floats, percent: Floats, rules: Rules) -> Flags:
    """With no expected output the percentage is undefined, and MW alone decides."""
    is_irr, is_storage = entities.of_kind("IRR"), entities.of_kind("ESR")
    x, y, z, v, w = (rules.value(name) for name in "XYZVW")
    within_percent = percent < np.select([is_irr, is_storage], [z, v], x)
    within_mw = np.abs(error) < np.where(is_storage, w, y)
    return np.asarray(within_percent | (within_mw & (~is_irr | np.isnan(percent))) | (is_irr & (error < 0)))


def _numbers(name: str, values: Floats) -> pl.Series:
    return pl.Series(name, values.ravel(), nan_to_null=True)


def _where(name: str, applies: Flags, values: Flags) -> pl.Series:
    mask = pl.Series(np.broadcast_to(applies, values.shape).ravel())
    return pl.select(pl.when(mask).then(pl.Series(values.ravel())).alias(name)).to_series()
