import csv
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from settlements.clock import SCED_INTERVAL, Period
from settlements.formats.sources import read_paths
from settlements.performance.emergencies import alert_statistics, during_alerts
from settlements.performance.fleet_files import read_fleet
from settlements.performance.intervals import score
from settlements.performance.monthly import monthly_statistics, totals
from settlements.performance.streaming import average
from settlements.rulebook import Rulebook

APRIL = date(2026, 4, 1)
STARTS = Period.of_month(APRIL).steps(SCED_INTERVAL)
USUAL = {
    "gredp_mw": 1.0,
    "gredp_pct": 1.0,
    "passed": True,
    "excluded": None,
    "released": True,
    "regulating": False,
}
NO_GREDP = {"gredp_mw": None, "gredp_pct": None, "passed": None}
NO_DATA = NO_GREDP | {"excluded": "data missing: telemetry"}


def month(*stretches, kind="GEN", estimate=False):
    """April's 8,640 intervals: each (count, changes) in turn, and then usual ones."""
    rows = [USUAL | changes for count, changes in stretches for _ in range(count)]
    frame = pl.DataFrame(rows + [USUAL] * (len(STARTS) - len(rows)), infer_schema_length=None)
    labels = {"entity": "R", "qse": "Q", "kind": kind, "estimate": estimate}
    frame = frame.cast({"excluded": pl.String, "passed": pl.Boolean}).with_columns(
        pl.Series("interval_start", STARTS).dt.convert_time_zone("UTC"),
        **{name: pl.lit(value) for name, value in labels.items()},
    )
    return monthly_statistics([totals(frame)], Rulebook().on(APRIL)).row(0, named=True)


@pytest.mark.parametrize(
    ("kind", "failures", "compliant"),
    [("GEN", 1296, True), ("GEN", 1297, False), ("IRR", 432, True), ("IRR", 433, False)],
)
def test_85_percent_must_pass_or_95_for_an_irr(kind, failures, compliant):
    assert month((failures, {"passed": False}), kind=kind)["compliant"] is compliant


def test_the_middle_band_includes_both_its_ends():
    row = month(*((864, {"gredp_mw": mw, "regulating": mw > 4}) for mw in (2.499999, 2.5, 5.0, 5.000001)))
    assert [row[f"mw_{band}"] for band in ("below_2_5", "2_5_to_5", "above_5")] == pytest.approx([70, 20, 10])
    assert [row[f"regulation_mw_{band}"] for band in ("below_2_5", "2_5_to_5", "above_5")] == [0, 50, 50]
    assert (row["pct_below_2_5"], row["regulation_pct"], row["released_pct"]) == (100, 20, 100)


@pytest.mark.parametrize(("missing", "compliant"), [(432, True), (433, None)])
def test_withholding_data_cannot_buy_a_pass(missing, compliant):
    row = month((missing, NO_DATA))
    assert (row["compliant"], row["scored"], bool(row["reason"])) == (
        compliant,
        8640 - missing,
        not compliant,
    )


def test_time_off_line_is_not_missing_data():
    row = month((4320, NO_GREDP | {"excluded": "not On-Line and released to SCED", "released": False}))
    assert (row["compliant"], row["coverage_pct"], row["released_pct"]) == (True, 100, 50)


def test_an_estimate_gets_no_verdict():
    row = month(estimate=True)
    assert (row["compliant"], row["regulation_pct"]) == (None, None)
    assert row["reason"].startswith("estimate")


def test_the_real_battery_is_estimated_as_storage(data):
    fleet = read_fleet(read_paths([data / "sced/battery"]))[0]
    rows = pl.concat(map(score, average(fleet, Rulebook())[0]))
    assert (rows.height, set(rows["kind"]), set(rows["estimate"])) == (30 * 288, {"ESR"}, {True})
    assert set(rows["excluded"]) == {None, "ONTEST", "not On-Line and released to SCED"}

    runs = [
        row
        for file in sorted((data / "sced/battery").iterdir())
        for row in csv.DictReader(file.read_text().splitlines())
    ]
    times = [datetime.fromisoformat(run["sced_timestamp_utc"]).timestamp() for run in runs]
    instants = rows["interval_start"].dt.epoch("s").to_numpy()[:, None] + np.arange(0, 300, 4)
    output = np.interp(instants, times, [float(run["telemetered_net_output"]) for run in runs]).mean(axis=1)
    assert rows["atg"].to_numpy()[1:] == pytest.approx(output[1:])


@pytest.mark.parametrize(
    ("passed", "failed", "outlook", "left"),
    [
        (850, 150, "on track", 1146),
        (849, 151, "heading for failure", 1145),
        (0, 1296, "heading for failure", 0),
        (0, 1297, "cannot pass", -1),
    ],
)
def test_a_month_in_progress_says_how_many_more_it_may_fail(passed, failed, outlook, left):
    # 15% of April's 8,640 intervals is 1,296.
    row = month((passed, {}), (failed, {"passed": False}), (8640 - passed - failed, NO_DATA))
    assert (row["outlook"], row["failures_left"], row["compliant"]) == (outlook, left, None)


def test_it_warns_once_too_much_data_is_missing_for_a_verdict():
    outlooks = [month((gap, NO_DATA), (100, {}), (8540 - gap, NO_DATA))["outlook"] for gap in (432, 433)]
    assert (outlooks, month()["outlook"]) == (["on track", "short of data"], None)


@pytest.mark.parametrize(
    ("failed", "missing", "compliant"),
    [(3, 0, True), (4, 0, False), (2, 1, True), (3, 1, None), (4, 1, False)],
)
def test_three_failures_are_allowed_in_each_alert(failed, missing, compliant):
    inside = [{"passed": False}] * failed + [NO_DATA] * missing + [{}] * (12 - failed - missing)
    rows = pl.DataFrame(
        [USUAL | each for each in [{"passed": False}, *inside, {"passed": False}]], infer_schema_length=None
    )
    rows = rows.cast({"excluded": pl.String}).with_columns(
        pl.Series("interval_start", STARTS[:14]),
        entity=pl.lit("R"),
        qse=pl.lit("Q"),
        kind=pl.lit("GEN"),
        estimate=False,
    )
    declared = pl.DataFrame(
        {"eea_start": [STARTS[1] + SCED_INTERVAL / 2, STARTS[13]], "eea_end": [STARTS[13], STARTS[14]]}
    )
    found = alert_statistics(during_alerts(rows, declared), Rulebook().on(APRIL))
    assert found.select("failed", "compliant").rows() == [(failed, compliant), (1, True)]
