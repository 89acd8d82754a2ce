"""Times of a scenario day, written as "09:30-10:00". No scenario falls on a clock change."""

from datetime import date, datetime, timedelta

import numpy as np

from settlements.arrays import Floats
from settlements.clock import day_start

MINUTES = 1440


def minutes(span: str) -> slice:
    start, end = (60 * int(each[:2]) + int(each[3:]) for each in span.split("-"))
    return slice(start, end)


def quarters(span: str) -> slice:
    return slice(minutes(span).start // 15, minutes(span).stop // 15)


def moment(day: date, minute: int) -> datetime:
    return day_start(day) + timedelta(minutes=minute)


def seconds_of(day: date, step_minutes: int) -> Floats:
    return day_start(day).timestamp() + 60.0 * np.arange(0, MINUTES, step_minutes)
