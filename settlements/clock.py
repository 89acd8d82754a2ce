"""Market time: UTC inside, Central Prevailing Time outside."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import polars as pl

CENTRAL_NAME = "America/Chicago"
CENTRAL = ZoneInfo(CENTRAL_NAME)
INSTANT = pl.Datetime("us", "UTC")

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
SCED_INTERVAL = timedelta(minutes=5)
SETTLEMENT_INTERVAL = timedelta(minutes=15)

TIME_OF_USE_BLOCKS = ("PeakWD", "PeakWE", "Off-peak")
_PEAK_HOURS = 16
_MONDAY, _THURSDAY, _SATURDAY, _SUNDAY = 0, 3, 5, 6


@dataclass(frozen=True)
class Period:
    """From `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    @classmethod
    def of_days(cls, first: date, last: date | None = None) -> "Period":
        return cls(day_start(first), day_start((last or first) + DAY))

    @classmethod
    def of_month(cls, day: date) -> "Period":
        return cls.of_days(day.replace(day=1), month_end(day))

    @classmethod
    def spanning(cls, times: pl.Series) -> "Period":
        """The whole five-minute intervals that hold all of `times`."""
        first, last = times.to_frame("t").select(a=pl.min("t"), b=pl.max("t")).row(0)
        return cls(interval_start(first), interval_start(last) + SCED_INTERVAL)

    @classmethod
    def around(cls, moment: datetime, length: timedelta) -> "Period":
        """The clock interval of this length, an hour at most, that holds `moment`."""
        start = hour_start(moment)
        start += (moment - start) // length * length
        return cls(start, start + length)

    def days(self) -> list[date]:
        """The Operating Days that it touches."""
        return list(days_between(operating_day(self.start), operating_day(self.end - timedelta.resolution)))

    def steps(self, length: timedelta) -> list[datetime]:
        start = self.start.astimezone(UTC)
        return [start + n * length for n in range(-((start - self.end) // length))]


def operating_day(moment: datetime) -> date:
    return moment.astimezone(CENTRAL).date()


def operating_day_of(moments: pl.Expr) -> pl.Expr:
    return moments.dt.convert_time_zone(CENTRAL_NAME).dt.date()


def day_start(day: date) -> datetime:
    return datetime.combine(day, time(), CENTRAL).astimezone(UTC)


def settlement_intervals(day: date) -> pl.Series:
    """The starts of the day's 92, 96 or 100."""
    return pl.Series("interval_start", Period.of_days(day).steps(SETTLEMENT_INTERVAL), INSTANT)


def month_end(day: date) -> date:
    return (day.replace(day=28) + 4 * DAY).replace(day=1) - DAY


def days_between(first: date, last: date) -> Iterator[date]:
    """Both ends included."""
    return (first + n * DAY for n in range((last - first).days + 1))


def months_between(first: date, last: date) -> list[date]:
    """The first day of each month, from that of `first` to that of `last`."""
    span = range(first.year * 12 + first.month - 1, last.year * 12 + last.month)
    return [date(n // 12, n % 12 + 1, 1) for n in span]


def interval_start(moment: datetime) -> datetime:
    """The start of the five-minute clock interval that holds `moment`."""
    utc = moment.astimezone(UTC)
    return utc.replace(minute=utc.minute - utc.minute % 5, second=0, microsecond=0)


def hour_start(moment: datetime) -> datetime:
    return interval_start(moment).replace(minute=0)


def central_iso(moment: datetime) -> str:
    return moment.astimezone(CENTRAL).isoformat()


def central_label(moment: datetime) -> str:
    return f"{moment.astimezone(CENTRAL):%Y-%m-%d %H:%M %Z}"


@cache
def nerc_holidays(year: int) -> frozenset[date]:
    """The six NERC holidays. One on a Sunday moves to Monday; one on a Saturday stays."""

    def first(weekday: int, month: int, from_day: int) -> date:
        start = date(year, month, from_day)
        return start + (weekday - start.weekday()) % 7 * DAY

    dated = (date(year, 1, 1), date(year, 7, 4), date(year, 12, 25))
    observed = {day + DAY if day.weekday() == _SUNDAY else day for day in dated}
    return frozenset(observed | {first(_MONDAY, 5, 25), first(_MONDAY, 9, 1), first(_THURSDAY, 11, 22)})


def is_working_day(day: date) -> bool:
    """Monday to Friday, except NERC holidays."""
    return day.weekday() < _SATURDAY and day not in nerc_holidays(day.year)


def is_business_day(day: date) -> bool:
    """Protocols 2.1. ERCOT names its two days at Christmas each year; we take the 24th and 25th."""
    martin_luther_king = (
        day.year >= 2020 and (day.month, day.weekday()) == (1, _MONDAY) and 15 <= day.day <= 21
    )
    after_thanksgiving = day.month == 11 and day - DAY in nerc_holidays(day.year)
    return is_working_day(day) and not (
        martin_luther_king or after_thanksgiving or (day.month, day.day) == (12, 24)
    )


def business_days_after(day: date, count: int) -> date:
    while count:
        day += DAY
        count -= is_business_day(day)
    return day


def block_hours(block: str, first: date, last: date) -> int:
    """Hours of a time-of-use block, or of "24-Hours", with both days included (Protocols 7.3)."""
    period = Period.of_days(first, last)
    days = list(days_between(first, last))
    working = sum(map(is_working_day, days))
    total = (period.end - period.start) // HOUR
    return {
        "PeakWD": _PEAK_HOURS * working,
        "PeakWE": _PEAK_HOURS * (len(days) - working),
        "Off-peak": total - _PEAK_HOURS * len(days),
        "24-Hours": total,
    }[block]
