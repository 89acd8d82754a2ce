"""Date presets. Each is a link with fixed dates, so a shared URL goes on showing the same rows."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.http import QueryDict
from django.utils import timezone

from settlements.clock import DAY, operating_day


@dataclass(frozen=True)
class Preset:
    label: str
    query: str
    is_chosen: bool


def presets(params: QueryDict, data_ends: datetime, replacing: Collection[str] = ()) -> list[Preset]:
    """They count back from today, or from the last day of a history that has ended."""
    kept = params.copy()
    for name in ("from", "to", "page", *replacing):
        kept.pop(name, None)
    chosen = params.get("from"), params.get("to")
    asks_for_a_time = any(name in params for name in ("from", "to", *replacing))
    found = [Preset("Latest", kept.urlencode(), not asks_for_a_time)]
    for label, (first, last) in _ranges(operating_day(data_ends - timedelta.resolution)).items():
        kept["from"], kept["to"] = dates = first.isoformat(), last.isoformat()
        found.append(Preset(label, kept.urlencode(), dates == chosen))
    return found


def _ranges(last_day: date) -> dict[str, tuple[date, date]]:
    today = operating_day(timezone.now())
    day = today if last_day >= today - DAY else last_day
    month_before = day.replace(day=1) - DAY
    ranges = [  # Each has one label while `day` is today, and another for a history that has ended.
        ("Today", f"{day:%b %d, %Y}", day, day),
        ("Yesterday", f"{day - DAY:%b %d}", day - DAY, day - DAY),
        ("Last 7 days", f"7 days to {day:%b %d}", day - 6 * DAY, day),
        ("This month", f"{day:%B %Y}", day.replace(day=1), day),
        ("Last month", f"{month_before:%B %Y}", month_before.replace(day=1), month_before),
    ]
    return {current if day == today else past: (first, last) for current, past, first, last in ranges}
