"""A slow reference, written from the protocol's words a second at a time."""

import io
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from settlements.clock import Period
from settlements.errors import InputError
from settlements.formats import streams
from settlements.formats.sources import Source
from settlements.performance import telemetry
from tests.samples import NOON, fleet_files
from tests.settlements.performance.helpers import scored

RESOURCES = ["A,Q,GEN,N,,0.04,0.02", "W1,Q,IRR,N,G,0.05,0.017", "W2,Q,IRR,N,G,0.05,0.036"]
SETTINGS = {"A": (0.04, 0.02), "W1": (0.05, 0.017), "W2": (0.05, 0.036)}


def reference(runs, samples, hz, droop, dead_band, first, last):
    """For each interval from second 0: the means of output and of what was expected, or None."""
    ramped, step, left, now, instants = None, 0, 0, {}, []
    for second in range(first, last):
        if left:
            ramped, left = ramped + step, left - 1
        if second in runs:
            ramped = runs[second] if ramped is None else ramped
            step, left = (runs[second] - ramped) / 300, 300
        now |= {
            name: (second, each[second]) for name, each in (("row", samples), ("hz", hz)) if second in each
        }
        if second >= 0 and second % 4 == 0:
            fresh = ramped is not None and len(now) == 2 and all(second - at <= 300 for at, _ in now.values())
            if fresh and now["row"][1][0] != "":
                (mw, regulation, hsl), off = now["row"][1], now["hz"][1] - 60
                beyond = 0 if abs(off) <= dead_band else off - dead_band if off > 0 else off + dead_band
                instants.append((mw + beyond / (droop * 60 - dead_band) * hsl, ramped + regulation))
            else:
                instants.append(None)
    known = [[each for each in instants[n : n + 75] if each] for n in range(0, len(instants), 75)]
    return [np.mean(each, axis=0) if len(each) >= 0.9 * 75 else None for each in known]


def random_fleet(seed, start, seconds=1800):
    rng = np.random.default_rng(seed)

    def times(*gaps):
        found = np.cumsum(rng.choice(gaps, seconds + 1500)) - 1500
        return [*map(int, found[found < seconds - 4]), seconds - 4]

    hz = {each: round(rng.uniform(59.9, 60.1), 3) for each in times(4, 8, 12)}
    runs = {
        name: {each: round(rng.uniform(50, 250), 1) for each in times(39, 170, 300, 301, 700)}
        for name in SETTINGS
    }
    rates = [(4,), (4,), (2,), (3, 4, 5), (1, 60, 60, 60, 60, 330)]
    samples = {
        name: {
            each: (
                "" if rng.random() < 0.002 else round(rng.uniform(50, 250), 1),
                int(rng.integers(-5, 5)),
                int(rng.integers(250, 300)),
            )
            for each in times(*rates[rng.integers(len(rates))])
        }
        for name in SETTINGS
    }
    files = fleet_files(
        RESOURCES,
        [(each, name, mw, 300, 300) for name in runs for each, mw in runs[name].items()],
        [(each, name, *row, 0, "ON") for name in samples for each, row in samples[name].items()],
        list(hz.items()),
        start,
    )
    by_resource = {
        name: reference(runs[name], samples[name], hz, *SETTINGS[name], -1500, seconds) for name in SETTINGS
    }
    group = [
        None if a is None or b is None else a + b
        for a, b in zip(by_resource["W1"], by_resource["W2"], strict=True)
    ]
    return files, {"A": by_resource["A"], "G": group}


def assert_agrees(files, expected, start):
    rows = scored(files, start)
    for entity, means in expected.items():
        ours = rows.filter(entity=entity).head(len(means))
        assert ours["gredp_mw"].to_list() == [
            None if each is None else pytest.approx(abs(each[0] - each[1]), abs=1e-5) for each in means
        ]
        assert ours["gredp_pct"].to_list() == [
            None if each is None else pytest.approx(abs(each[0] / each[1] - 1) * 100, abs=1e-5)
            for each in means
        ]


def rearranged(files, change):
    header, *lines = files[2].text().splitlines()
    return [*files[:2], Source("telemetry.csv", "\n".join([header, *change(lines)]).encode()), files[3]]


def as_parquet(files):
    buffer = io.BytesIO()
    table = pl.read_csv(files[2].data, try_parse_dates=True, schema_overrides={"mw": pl.Float64})
    table.write_parquet(buffer, row_group_size=700)
    return [*files[:2], Source("telemetry.parquet", buffer.getvalue()), files[3]]


@pytest.mark.parametrize(
    "start",
    ["2026-01-31T23:45-06:00", "2026-03-08T01:45-06:00", "2026-11-01T01:45-05:00", "2026-11-01T23:45-06:00"],
)
@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_random_fleets_agree_across_a_month_end_and_both_clock_changes(start, seed):
    start = datetime.fromisoformat(start)
    assert_agrees(*random_fleet(seed, start), start)


@pytest.fixture(scope="module")
def one_fleet():
    return random_fleet(5, NOON)


ORDERS = {
    "by resource": list,
    "by time": sorted,
    "backwards": reversed,
    "with repeats": lambda lines: lines + lines[::7],
    "with a late row": lambda lines: lines[:50] + lines[51:] + lines[50:51],
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("form", [list, as_parquet])
def test_any_order_and_form_gives_the_same_in_small_batches(monkeypatch, one_fleet, order, form):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 20_000)
    monkeypatch.setattr(telemetry, "_BUFFER_ROWS", 500)
    files, expected = one_fleet
    assert_agrees(form(rearranged(files, ORDERS[order])), expected, NOON)


@pytest.mark.parametrize("form", [list, as_parquet])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(",0,ON", ",1,ON", "has the same time and resource as row 2 of"), (",ON", ",UP", "'UP' is not one of")],
)
def test_a_bad_row_far_into_a_file_is_named(monkeypatch, one_fleet, form, old, new, message):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 20_000)
    files = rearranged(one_fleet[0], lambda lines: [*lines, lines[0].replace(old, new)])
    with pytest.raises(InputError, match=f"row {len(files[2].text().splitlines())}.*{message}"):
        scored(form(files))


def test_the_real_frequency_day(data):
    day = Period.of_days(date(2025, 8, 20))
    rows = [
        row
        for file in sorted((data / "frequency").iterdir())
        for row in CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()[1:]
    ]
    measured = [
        ((datetime.fromisoformat(row[0]).replace(tzinfo=UTC) - day.start) // timedelta(seconds=1), row[-1])
        for row in rows
    ]
    samples = dict.fromkeys(range(0, 86400, 60), (200, 0, 300))
    files = fleet_files(
        ["A,Q,GEN,N,,0.05,0.017"],
        [(0, "A", 200, 300, 300)],
        [(each, "A", *row, 0, "ON") for each, row in samples.items()],
        measured,
        day.start,
    )
    expected = reference({0: 200}, samples, dict(measured), 0.05, 0.017, -600, 86400)
    assert_agrees(files, {"A": expected}, day.start)
    assert len(expected) == 288
    assert max(abs(each[0] - each[1]) for each in expected) > 0.5, "the frequency leaves its dead band"
