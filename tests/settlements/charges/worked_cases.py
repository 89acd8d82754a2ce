"""Turns a file in cases/ into the tables of `calc settle`.

A case runs from `from` to `until`, by default 10:00 to 10:15, on each date of each of its `days`.
`resources` gives every Resource's steady state: its Base Point, telemetry, price, meter reading and so on.
Rows of `base_points` replace its five-minutely SCED runs; rows of `telemetry` and `frequency` change a value
from their time on. Other tables are as the command reads them. A cell may name several Resources.
"""

import csv
import tomllib
from datetime import datetime, time, timedelta
from pathlib import Path

from settlements.clock import CENTRAL

CASES = {p.stem: tomllib.loads(p.read_text()) for p in sorted(Path(__file__).with_name("cases").iterdir())}
_USUAL = {"qse": "A", "kind": "GEN", "droop": 0.05, "dead_band_hz": 0.017, "hsl": 300, "hdl": 300}
_USUAL |= {"lsl": 0, "regulation_mw": 0, "status": "ON"}


def tables_of(case, day):
    def at(clock):
        return datetime.combine(day, time.fromisoformat(clock), CENTRAL)

    def given(title):
        for row in csv.DictReader(case.get(title, "").strip().splitlines()):
            cells = {
                n: at(cell) if n in ("time", "start", "end") else cell for n, cell in row.items() if cell
            }
            names = cells.get("resource", "").split()
            yield from [cells | {"resource": name} for name in names] or [cells]

    def held(state, changes, moment):
        for change in changes:
            if change["time"] <= moment and change.get("resource") == state.get("resource"):
                state = state | change
        return state | {"time": moment}

    first, last = at(case.get("from", "10:00")), at(case.get("until", "10:15"))
    fives = [first + timedelta(minutes=n) for n in range(0, (last - first).seconds // 60, 5)]
    span, runs = {"start": first, "end": last}, list(given("base_points"))
    units = [_USUAL | row for row in given("resources")]
    units = [u | {"settlement_point": u.get("group", u.get("train", u["resource"]))} for u in units]
    quarters = [unit | {"interval_start": start} for unit in units for start in fives[::3]]
    return {
        "resources": _only(units, "resource qse kind settlement_point group train droop dead_band_hz"),
        "designations": _only(units, "resource rmr qf minimum_mw"),
        "base_points": _only(
            [
                unit | run
                for unit in units
                for run in [r for r in runs if r["resource"] == unit["resource"]]
                or [{"time": t} for t in fives]
            ],
            "time resource base_point hdl hsl snapshot",
        ),
        "telemetry": _only(
            [held(unit, given("telemetry"), moment) for unit in units for moment in fives],
            "time resource mw regulation_mw hsl lsl status set_point",
        ),
        "frequency": [held({"hz": 60}, given("frequency"), moment) for moment in fives],
        "prices": _only([q for q in quarters if "price" in q], "interval_start settlement_point price"),
        "meter": _only([q for q in quarters if "mwh" in q], "interval_start resource mwh as_net"),
        "offer_caps": _only([span | u for u in units if "moc" in u], "start end resource moc start_om"),
        "offers": [span | row for row in given("offers")],
        "events": [span | row for row in given("events")],
        "load": [row | {"interval_start": start} for row in given("load") for start in fives[::3]],
        "rmr_amounts": [row | {"interval_start": first} for row in given("rmr_amounts")],
    }


def _only(rows, columns):
    return [{name: row[name] for name in columns.split() if name in row} for row in rows]
