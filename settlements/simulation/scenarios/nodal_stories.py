"""What happens on each nodal scenario day. An exemption is staged with a deviation for it to excuse."""

import numpy as np

from settlements.simulation.scenarios.cast import (
    BATTERY,
    COAL,
    COGEN,
    DSR,
    LONE_WIND,
    PEAKER,
    PUMPS,
    RMR,
    STEAM,
    TRAIN_GAS,
    TRAIN_STEAM,
    WIND_EAST,
    WIND_WEST,
    B,
)
from settlements.simulation.scenarios.nodal_day import NodalDay
from settlements.simulation.scenarios.timetable import minutes


def before_nprr377(day: NodalDay) -> None:
    day.stray("02:00-03:00", COGEN, 18)
    day.stray("04:00-04:30", DSR, -14)
    _wind_overshoots(day)
    # The train's turbines cancel out at first, and then both run high.
    day.stray("07:00-08:00", TRAIN_GAS, 30)
    day.stray("07:00-07:30", TRAIN_STEAM, -30)
    day.stray("07:30-08:00", TRAIN_STEAM, 12)
    # An extra SCED run excuses the first quarter hour, and not the second.
    day.runs[minutes("09:02-09:03")] = True
    day.stray("09:00-09:30", COAL, -55)
    day.record("11:00-11:30", "beyond-parameters", COAL)
    day.stray("11:00-11:30", COAL, -60)
    day.stray("12:00-12:30", RMR, 20)
    # Frequency sags. The steam unit helps, and the coal unit makes it worse.
    day.frequency("13:03-13:11", 59.91)
    day.stray("13:00-13:15", STEAM, 28)
    day.stray("13:00-13:15", COAL, -45)
    # A worse dip brings Responsive Reserve, and then Emergency Base Points.
    day.frequency("15:02-15:09", 59.82)
    day.record("15:00-15:30", "rrs-deployment")
    day.stray("15:00-15:30", COAL, -50)
    day.prices("15:00-15:30", 310)
    for member, mw in ((STEAM, 330), (RMR, 140)):
        day.record("15:30-16:15", "emergency-base-points", member)
        day.instruct("15:30-16:15", member, mw)
    _quick_start(day)


def after_nprr377(day: NodalDay) -> None:
    # The steam unit is off for the night, and comes up through its LSL.
    day.status("00:00-05:00", STEAM, "OFF")
    day.instruct("00:00-05:00", STEAM, 0)
    day.status("05:00-05:45", STEAM, "STARTUP")
    day.instruct("05:00-06:15", STEAM, 45)
    day.stray("05:00-06:15", STEAM, 12)
    _wind_overshoots(day)
    # With no offer for the night, the Qualifying Facility's test is paid at its cap.
    day.record("06:30-07:00", "unannounced-test", COGEN)
    day.instruct("06:30-07:00", COGEN, 150)
    # The steam unit falls short in an unannounced test, and its QSE asks for another.
    for span, kind, short in (("09:00-10:00", "unannounced-test", 45), ("19:00-20:00", "retest", 0)):
        day.record(span, kind, STEAM)
        day.status(span, STEAM, "ONTEST")
        day.instruct(span, STEAM, 400)
        day.stray(span, STEAM, -short)
    day.stray("11:00-11:30", PUMPS, 15)
    day.stray("12:00-12:45", TRAIN_GAS, 40)
    # SCED fails. Base Points stand, but for the coal unit's.
    day.record("14:00-14:30", "failed-sced")
    day.hold_base_points("14:00-14:30")
    day.instruct("14:00-14:30", COAL, 600)
    _quick_start(day)


def groups_and_loads(day: NodalDay) -> None:
    _wind_overshoots(day)
    # One member of the group makes up for the other.
    day.curtail("05:00-05:30", WIND_EAST, WIND_WEST)
    day.stray("05:00-05:30", WIND_EAST, 16)
    day.stray("05:00-05:30", WIND_WEST, -16)
    day.instruct("00:00-01:00", PUMPS, np.nan)
    day.stray("07:00-07:30", PUMPS, 16)
    day.stray("09:00-09:30", PUMPS, -18)
    day.off_snapshot[minutes("11:00-12:00")] = 0
    day.stray("11:15-11:45", PUMPS, 14)
    day.status("13:00-14:00", PUMPS, "ONRL")
    day.status("21:00-24:00", PUMPS, "OUTL")
    day.instruct("20:55-24:00", PUMPS, 0)
    day.record("10:00-11:00", "held-base-point", STEAM)
    day.instruct("10:00-11:00", STEAM, 380)
    # An override takes over from a quick start, at a cap that leaves out the cost of starting.
    _quick_start(day)
    day.record("17:15-17:30", "manual-override", PEAKER)


def constant_frequency_control(day: NodalDay) -> None:
    """It also holds what only a what-if with RTC+B shows, all of it the first QSE's."""
    for span, kind in (("10:00-11:00", "cfc"), ("20:00-20:30", "cfc-retest")):
        day.record(span, kind, qse=B)
        day.frequency(span, 59.97)
        day.stray(span, COAL, 60)
        day.stray(span, RMR, -8)
    _wind_overshoots(day)
    day.record("04:00-04:30", "do-not-exceed", WIND_EAST)
    day.stray("04:00-04:30", WIND_EAST, 45)
    day.instruct("05:00-05:45", STEAM, 45)
    day.stray("05:15-05:45", STEAM, 12)
    day.stray("06:30-07:00", BATTERY, -12)
    day.stray("07:00-07:30", PUMPS, -18)
    day.stray("08:00-08:30", TRAIN_GAS, 45)
    day.frequency("12:02-12:05", 59.92)
    day.frequency("12:09-12:12", 60.08)
    day.stray("12:00-12:15", PUMPS, 14)
    day.record("14:00-14:30", "ecrs-deployment")
    day.stray("14:00-14:30", STEAM, -25)
    for member, mw in ((STEAM, 360), (BATTERY, 50)):
        day.record("16:00-16:30", "emergency-base-points", member)
        day.instruct("16:00-16:30", member, mw)
    day.stray("16:00-16:30", STEAM, -30)
    day.stray("18:00-18:30", BATTERY, 10)


def _wind_overshoots(day: NodalDay) -> None:
    """It is charged while curtailed, and not in the half hour after."""
    day.curtail("01:00-02:00", WIND_EAST, WIND_WEST, LONE_WIND)
    day.prices("01:00-02:00", 2)
    for member in (WIND_EAST, LONE_WIND):
        day.stray("01:15-02:30", member, 32)


def _quick_start(day: NodalDay) -> None:
    """Half an hour at its minimum rating, for which it is slow to start, and half an hour above."""
    day.record("17:00-18:00", "quick-start", PEAKER)
    day.status("17:00-18:05", PEAKER, "ON")
    day.instruct("17:00-17:30", PEAKER, PEAKER.lsl)
    day.instruct("17:30-18:00", PEAKER, 70)
    day.stray("17:03-17:10", PEAKER, -15)
