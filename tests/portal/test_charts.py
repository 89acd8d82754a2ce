import re
from datetime import UTC, datetime
from decimal import Decimal
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from django.contrib.staticfiles import finders

from portal.reports import CATALOG
from portal.reports.declaration import Lines
from portal.web.parts.charts import MOST_LINES, MOST_POINTS, lines, waterfall
from settlements.clock import DAY, SCED_INTERVAL

# Machado, Oliveira and Fernandes (2009), at full severity, on linear sRGB.
SIGHT = {
    "normal": np.eye(3),
    "protan": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deutan": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.01182, 0.04294, 0.968881],
    ],
    "tritan": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.3039],
    ],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def figure(start, values, names=("a",)):
    times = [start + n * SCED_INTERVAL for n in range(len(values))]
    rows = pl.DataFrame({"x": times, "y": values}).join(pl.DataFrame({"by": list(names)}), how="cross")
    return lines(Lines("x", "y", "by"), rows, "LMP ($/MWh)").figure


def ticks(drawn):
    """Each tick's text, and the hover text of the point that it stands under."""
    axis, [trace] = drawn["layout"]["xaxis"], drawn["data"]
    hover = dict(zip(trace["x"], trace["text"], strict=True))
    pairs = zip(axis["tickvals"], axis["ticktext"], strict=True)
    return [(text.split("<br>")[0], hover[place]) for place, text in pairs if place in hover]


@pytest.mark.parametrize(
    ("start", "expected", "marker"),
    [
        (datetime(2025, 11, 2, 5, tzinfo=UTC), ["00:00 CDT", "01:00 CDT", "01:00 CST", "02:00 CST"], "back"),
        (
            datetime(2026, 3, 8, 6, tzinfo=UTC),
            ["00:00 CST", "01:00 CST", "03:00 CDT", "04:00 CDT"],
            "forward",
        ),
    ],
)
def test_a_clock_change_neither_folds_nor_tears_the_axis(start, expected, marker):
    drawn = figure(start, list(range(48)))
    [trace], [shape] = drawn["data"], drawn["layout"]["shapes"]
    assert set(np.diff([datetime.fromisoformat(each) for each in trace["x"]])) == {SCED_INTERVAL}
    assert ticks(drawn) == [(each, each) for each in expected]
    assert (shape["label"]["text"], shape["x0"]) == (f"Clocks go {marker}", trace["x"][24])


def test_days_after_a_clock_change_are_ticked_at_their_own_midnight():
    drawn = figure(datetime(2025, 10, 31, 5, tzinfo=UTC), [1] * (5 * DAY // SCED_INTERVAL))
    assert ticks(drawn)[2:4] == [("00:00 CDT", "Nov 2 00:00 CDT"), ("00:00 CST", "Nov 3 00:00 CST")]
    long = figure(datetime(2025, 10, 20, 5, tzinfo=UTC), [1] * (30 * DAY // SCED_INTERVAL))["layout"]["xaxis"]
    assert (long["ticktext"][-1], long["tickvals"][-1]) == ("Nov 15<br>2025", "2025-11-15 01:00")


@pytest.mark.parametrize("count", [1, MOST_LINES])
def test_thinning_keeps_both_ends_and_every_spike(count):
    random = np.random.default_rng(count)
    values = random.uniform(15, 40, 30 * DAY // SCED_INTERVAL)
    places = np.arange(100, len(values), 200) + random.integers(0, 100)
    values[places] = random.choice([5000, -250], len(places)) + random.random(len(places))
    for trace in figure(datetime(2026, 1, 1, tzinfo=UTC), values, map(str, range(count)))["data"]:
        assert {*values[places], values[0], values[-1]} <= set(trace["y"])
        assert len(trace["y"]) <= MOST_POINTS
        assert trace["hovertemplate"].endswith(" $/MWh")


@pytest.mark.parametrize(("count", "last"), [(9, ("8", 1)), (12, ("All others", 4))])
def test_a_waterfall_sums_the_steps_that_it_has_no_room_for(count, last):
    [trace] = waterfall([(str(n), Decimal(1)) for n in range(count)], "Total", "$").figure["data"]
    assert (trace["y"][-2], trace["x"][-2], trace["text"][-1]) == (*last, str(count))


def test_every_line_chart_has_a_unit():
    charted = [each for each in CATALOG.values() if isinstance(each.chart, Lines)]
    assert charted
    assert [each.slug for each in charted if not each.all_columns[each.chart.y].unit] == []


def linear(name, theme):
    styles = Path(finders.find("tokens.css")).read_text()
    digits = re.search(rf"{name}: light-dark\(#(\w+), #(\w+)\)", styles)[theme]
    digits = digits if len(digits) == 6 else "".join(each * 2 for each in digits)
    rgb = np.array(list(bytes.fromhex(digits))) / 255
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def lab(rgb):
    xyz = TO_XYZ @ np.clip(rgb, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("theme", [1, 2], ids=["light", "dark"])
def test_lines_stand_out_and_can_be_told_apart_with_any_colour_blindness(theme):
    traces = figure(datetime(2026, 1, 1, tzinfo=UTC), [1], map(str, range(MOST_LINES)))["data"]
    strokes = [(each["line"]["dash"], linear(each["line"]["color"][4:-1], theme)) for each in traces]
    for _, colour in strokes:
        darker, lighter = sorted(TO_XYZ[1] @ each + 0.05 for each in (colour, linear("--surface", theme)))
        assert lighter / darker >= 3  # WCAG 2.2, 1.4.11.
    for (dash, colour), (other_dash, other) in combinations(strokes, 2):
        for name, matrix in SIGHT.items():
            # CIE76, in which 2.3 is just noticeable.
            apart = np.linalg.norm(lab(matrix @ colour) - lab(matrix @ other))
            assert dash != other_dash or apart >= 12, name
