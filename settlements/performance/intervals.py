"""GREDP, CLREDP and ESREDP for each five-minute clock interval of an Operating Day (8.1.1.4.1)."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats
from settlements.clock import INSTANT, SCED_INTERVAL
from settlements.performance import status_bits as bits
from settlements.performance.day import Day
from settlements.performance.entities import DECIMALS, Entities, entities_of
from settlements.performance.exclusions import first_reasons
from settlements.rulebook import Rules

ESTIMATE_NOTE = (
    "Rows marked as estimates come from SCED disclosures, which have no four-second telemetry, frequency or "
    "regulation. Output is interpolated between SCED runs, and ARI and AEPFR are left out."
)
_FURTHER_DETERMINANTS = ("aspc", "arrd", "ansd", "dbpos", "atdsrl", "net_purchase", "set_point")


def score(day: Day) -> pl.DataFrame:
    """A row for every entity and interval. `excluded` says why one is not scored."""
    entities, rules = entities_of(day), day.rules
    given: dict[str, NDArray[Any]] = entities.columns | _of_loads(entities, rules)
    actual, expected = _actual_and_expected(entities, given, rules)
    names, reason = first_reasons(day, entities, expected)
    calculated, is_irr = reason == len(names), entities.of_kind("IRR")
    error = np.where(calculated, (actual - expected).round(DECIMALS), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        defined = calculated & (expected.round(DECIMALS) != 0)
        percent = np.where(defined, (np.abs(actual / expected - 1) * 100).round(DECIMALS), np.nan)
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
                for name in _FURTHER_DETERMINANTS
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
        actual = np.where(is_load, atg + aepfr, actual)
        expected = np.where(is_load, scheduled - ari, expected)
    if rules.has("RTCB") and "set_point" in given:
        expected = np.where(np.isnan(given["set_point"]), expected, given["set_point"])
    if (is_portfolio := entities.of_kind("DSR")).any():
        net = atg - given["dbpos"] + given["net_purchase"] - given["arrd"] - given["ansd"] - aepfr
        actual = np.where(is_portfolio, net, actual)
        expected = np.where(is_portfolio, given["atdsrl"] + ari, expected)
    return actual, expected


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
