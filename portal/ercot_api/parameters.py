"""The Public API's times and pages."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from django.http import QueryDict

from portal.http.parameters import counting_number
from portal.postings.query import refuse_unknown
from settlements.clock import CENTRAL, DAY
from settlements.errors import InputError

COMMON = ("page", "size", "series", "subscription-key", "Ocp-Apim-Subscription-Key")
DEFAULT_SIZE, LARGEST_SIZE = 1000, 100_000


def refuse_unread(params: QueryDict, valid: Collection[str]) -> None:
    """Of several values only the last would count, and the others' rows would be missing without a word."""
    refuse_unknown(params, valid)
    if repeated := [name for name, values in params.lists() if len(set(values)) > 1]:
        raise InputError(f"{repeated[0]}: give one value, and ask again for each of the others.")


def wall_time(name: str, text: str, end_of_day: bool = False) -> datetime:
    """Central Prevailing Time, without its offset. A bare date as an upper bound takes in the whole day."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{name}: {text!r} is not a time such as 2026-06-10T00:05:00, or a date.") from None
    if not 1900 <= moment.year <= 9000:
        raise InputError(f"{name}: give a year from 1900 to 9000.")
    if moment.tzinfo:
        return moment.astimezone(CENTRAL).replace(tzinfo=None)
    is_bare_date = len(text) <= len("2026-06-10")
    return moment + DAY - timedelta.resolution if end_of_day and is_bare_date else moment


def instants(wall: datetime) -> tuple[datetime, datetime]:
    """The earliest and the latest that a wall-clock time can mean. They differ only as the clocks change."""
    first, second = (wall.replace(tzinfo=CENTRAL, fold=fold).astimezone(UTC) for fold in (0, 1))
    return min(first, second), max(first, second)


@dataclass(frozen=True)
class Paging:
    page: int
    size: int

    @classmethod
    def parse(cls, params: QueryDict, largest: int = LARGEST_SIZE) -> "Paging":
        """A large size is capped, since clients ask for too much and then loop to `totalPages`."""
        page, size = counting_number(params, "page", 1), counting_number(params, "size", DEFAULT_SIZE)
        return cls(page, min(size, largest))

    @property
    def first(self) -> int:
        return (self.page - 1) * self.size

    def meta(self, params: QueryDict, total: int, sorted_by: str) -> dict[str, Any]:
        filters = {name: params[name] for name in params if name not in (*COMMON, "sort", "dir")}
        return {
            "totalRecords": total,
            "pageSize": self.size,
            "totalPages": -(-total // self.size),
            "currentPage": self.page if total else 0,
            "query": {"parameterCount": len(filters), "parameters": filters, "sortedBy": sorted_by},
        }
