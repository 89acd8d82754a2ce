"""Dates and times as ISO 8601, ERCOT and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal

from settlements.clock import CENTRAL, DAY, HOUR

DateOrder = Literal["month first", "day first", "unknown", "assumed month first"]
ASSUMED: DateOrder = "assumed month first"

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
YEARS = range(1990, 2100)
_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_NAMED_ZONES = {"Z": UTC, "UTC": UTC, "GMT": UTC, "CST": timezone(-6 * HOUR), "CDT": timezone(-5 * HOUR)}
_MONTH_NAME = f"(?P<name>{'|'.join(MONTHS)})[A-Z]*"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NUMERIC_DATE = re.compile(rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}(?!\d)")
_OTHER_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)[- ]{_MONTH_NAME}[- ]{_YEAR}",
        rf"{_MONTH_NAME}\.? (?P<day>\d\d?),? (?P<year>\d{{4}})",
    )
]
_CLOCK = re.compile(
    r"[T, ]+(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d([.,]\d+)?))? *(?P<half>[AP]M)? *"
    r"(?P<zone>Z|UTC|GMT|CST|CDT|DST|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
OUTSIDE_YEARS = f"is outside the years {YEARS[0]} to {YEARS[-1]}"
HAPPENS_TWICE = "happens twice, as the clocks go back"
_UNREADABLE = "is not a date or time; write it as 2026-01-31 or 2026-01-31T14:05:00-06:00"


def date_order(texts: Iterable[str], european: bool) -> DateOrder | None:
    """How a file writes 01/02/2026: as ERCOT does, unless its dates or its numbers say otherwise."""
    found = [match for text in texts if (match := _NUMERIC_DATE.match(text))]
    day_first = sum(int(match["first"]) > 12 or match["mark"] == "." for match in found)
    month_first = sum(int(match["second"]) > 12 for match in found)
    if day_first or month_first:
        return "day first" if day_first > month_first else "month first"
    if all(int(match["first"]) == int(match["second"]) for match in found):
        return None
    return "unknown" if european or _may_be_days_running(found) else ASSUMED


def _may_be_days_running(dates: Sequence[re.Match[str]]) -> bool:
    """01/02, 02/02 and 03/02 are likelier three days than the 2nd of three months, but may be either."""
    firsts = {int(each["first"]) for each in dates}
    rests = {(int(each["second"]), each["year"]) for each in dates}
    if len(rests) > 1 or len(firsts) < 2 or max(firsts) - min(firsts) >= len(firsts):
        return False
    # Many times on each date suggest days. So do three dates, unless each could be the 1st of a month.
    is_series = len({each.string for each in dates}) > 2 * len(firsts)
    return is_series or (len(firsts) > 2 and min(rests)[0] != 1)


def parse_date(text: str, order: DateOrder = "month first") -> date:
    day, since_midnight, _ = _parts(text, order)
    if since_midnight:
        raise ValueError("has a time of day, but the column holds dates")
    return day


def parse_time(
    text: str,
    order: DateOrder = "month first",
    zone: tzinfo = CENTRAL,
    repeated: bool | None = None,
    earlier_by: timedelta = timedelta(),
) -> datetime:
    """An instant in UTC. `repeated` is ERCOT's flag for the second pass of the autumn hour."""
    day, since_midnight, written_zone = _parts(text, order)
    wall = datetime.combine(day, time()) + since_midnight - earlier_by
    if isinstance(written_zone, tzinfo):
        return wall.replace(tzinfo=written_zone).astimezone(UTC)
    if written_zone == "DST":
        repeated = True
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first > second:
        raise ValueError("does not exist: the clocks skip that hour")
    if first < second and repeated is None:
        raise ValueError(f"{HAPPENS_TWICE}; add an offset or a RepeatedHourFlag column")
    return second if repeated else first


def is_in_repeated_hour(moment: datetime) -> bool:
    """Whether the clock in Central Prevailing Time shows this time twice."""
    wall = moment.astimezone(CENTRAL)
    return wall.replace(fold=0).utcoffset() != wall.replace(fold=1).utcoffset()


def parse_month(text: str) -> date:
    """The first day of a month written as JAN_2026, Jan-26, 2026-01 or a date."""
    if named := re.fullmatch(rf"{_MONTH_NAME}[-_ ]{_YEAR}", text.upper()):
        text = f"1 {named['name']} {named['year']}"
    return parse_date(f"{text}-01" if re.fullmatch(r"\d{4}-\d\d", text) else text).replace(day=1)


def _parts(text: str, order: DateOrder) -> tuple[date, timedelta, tzinfo | str | None]:
    """The day, the time since its midnight, and any zone. ERCOT's "DST" is no zone, and stays text."""
    text = " ".join(text.upper().split())
    if _EXCEL_SERIAL.fullmatch(text):
        days, seconds = divmod(round(float(text.replace(",", ".")) * 86400), 86400)
        if (_EXCEL_EPOCH + days * DAY).year not in YEARS:
            raise ValueError(OUTSIDE_YEARS)
        return _EXCEL_EPOCH + days * DAY, timedelta(seconds=seconds), None
    day, rest = _leading_date(text, order)
    if not rest:
        return day, timedelta(), None
    clock = _CLOCK.fullmatch(rest)
    if not clock:
        raise ValueError(_UNREADABLE)
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] == "AM" and hour > 12:
        raise ValueError("is not a time of day")
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "PM")
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    is_offset = int(clock["hours"] or 0) <= 14 and int(clock["minutes"] or 0) <= 59
    if minute > 59 or second >= 60 or since_midnight > DAY or not is_offset:
        raise ValueError("is not a time of day")
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return day, since_midnight, timezone(-offset if clock["sign"] == "-" else offset)
    return day, since_midnight, _NAMED_ZONES.get(clock["zone"], clock["zone"])


def _leading_date(text: str, order: DateOrder) -> tuple[date, str]:
    if match := _NUMERIC_DATE.match(text):
        month, day = int(match["first"]), int(match["second"])
        if order == "unknown" and month != day:
            raise ValueError("could be day first or month first; write dates as 2026-01-31")
        if order == "day first":
            month, day = day, month
    elif match := next(filter(None, (pattern.match(text) for pattern in _OTHER_DATES)), None):
        name = match.groupdict().get("name")
        month, day = MONTHS.index(name) + 1 if name else int(match["month"]), int(match["day"])
    else:
        raise ValueError(_UNREADABLE)
    year = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
    if year not in YEARS:
        raise ValueError(OUTSIDE_YEARS)
    try:
        return date(year, month, day), text[match.end() :]
    except ValueError:
        is_swapped = match.re is _NUMERIC_DATE and month > 12 >= day
        hint = f"; the file's other dates are {order}" * is_swapped
        raise ValueError(f"is not a day of the calendar{hint}") from None
