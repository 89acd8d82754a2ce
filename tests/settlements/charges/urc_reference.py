"""PRR403 in exact arithmetic, one QSE and interval at a time, in the order and words of its text."""

from datetime import timedelta
from fractions import Fraction as F
from math import floor

STEP = timedelta(minutes=15)


def cents_by_line(rows):
    """`rows` are dicts of Fractions, with no holes."""
    zones = {(r["interval_start"], r["qse"], r["zone"]): r for r in rows if not r.get("load_resource")}
    loads = [r for r in rows if r.get("load_resource")]
    disregarded = set()
    for load in loads:
        if asked := load.get("opt_out_requested"):
            first = min(t for t in (load["interval_start"] + n * STEP for n in range(-4, 2)) if t >= asked)
            disregarded |= {(first + n * STEP, load["qse"], load["load_resource"]) for n in range(4)}
    response = dict.fromkeys(zones, F(0))
    for load in loads:
        start, qse, upper = load["interval_start"], load["qse"], load["load_upper_mwh"]
        if load["load_available"] == "Y" and (start, qse, load["load_resource"]) not in disregarded:
            energy = min(upper - load["load_metered_mwh"], upper - load["load_lower_mwh"])
            response[start, qse, load["zone"]] += max(0, energy)
    portfolios = {}
    for key in zones:
        portfolios.setdefault(key[:2], []).append(key)
    return {
        key: floor(amount * 100 + F(1, 2))
        for keys in portfolios.values()
        for key, amount in _portfolio(keys, zones, response).items()
    }


def _portfolio(keys, zones, response):
    def smoothed(key, column):
        now = zones[key]
        before, after = (zones.get((key[0] + step, *key[1:]), now) for step in (-STEP, STEP))
        return (before[column] + 10 * now[column] + after[column]) / 12

    def total(column):
        return sum(zones[key][column] for key in keys)

    shared = zones[keys[0]]
    planned = total("renewable_schedule_mwh")
    excused = planned / 2 <= total("renewable_metered_mwh") <= planned * 3 / 2
    expected, metered = {}, {}
    for key in keys:
        row = zones[key]
        expected[key] = smoothed(key, "schedule_mwh") + row["dynamic_mwh"] + row["dc_import_mwh"]
        expected[key] += row["instructed_mwh"]
        metered[key] = row["metered_mwh"] + response[key]
        if excused:
            metered[key] += smoothed(key, "renewable_schedule_mwh") - row["renewable_metered_mwh"]
    owed, made = sum(expected.values()) + shared["ercot_wide_mwh"], sum(metered.values())
    notice, regulation = shared.get("tightening_notice"), shared["regulation_mwh"]
    tight = notice and notice + timedelta(days=1) <= shared["interval_start"]
    share, least = (F(1, 100), 3) if tight else (F(15, 1000), 5)
    over = made > max(owed * (1 + share), owed + least) and regulation < -25
    under = made < min(owed * (1 - share), owed - least) and regulation > 25
    amounts = dict.fromkeys(keys, F(0))
    if over or under:
        bearing = {
            k: metered[k] - expected[k] for k in keys if (metered[k] - expected[k]) * (made - owed) > 0
        }
        for key, deviation in bearing.items():
            price = zones[key]["mcpe"]
            if over == (price >= 0):
                zonal = (made - owed) * deviation / sum(bearing.values())
                amounts[key] = zonal * price * min(1, (abs(regulation) - 25) / 100)
    return amounts
