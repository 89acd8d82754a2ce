"""The Settlement Points that have prices here."""

from dataclasses import dataclass, field
from datetime import datetime

from portal.participants.access import Area, Reader
from portal.postings.models import Posting
from portal.postings.query import RowQuery
from portal.postings.rows import rows_of
from portal.reports import CATALOG

PRICE_REPORTS = ("lmps", "settlement-point-prices", "day-ahead-prices", "projected-lmps", "crr-point-prices")
_KINDS = {
    "LZ": "Load Zone",
    "HU": "Hub",
    "SH": "Average of Hubs",
    "AH": "Average of Hubs",
    "RN": "Resource Node",
}
_RECENT_POSTINGS, _MOST_REMEMBERED = 400, 32
_points_by_digest: dict[str, dict[str, str]] = {}


@dataclass
class Point:
    name: str
    simulated: bool
    kind: str = ""
    priced_until: dict[str, datetime] = field(default_factory=dict)
    """By report."""


def known_points(user: Reader, simulated: bool) -> dict[str, Point]:
    """Those of each report's latest posting, and of its largest recent one: an import may hold Hubs alone."""
    points: dict[str, Point] = {}
    for slug in PRICE_REPORTS:
        postings = RowQuery(CATALOG[slug], user, simulated).postings().filter(row_count__gt=0)
        recent = list(postings.reverse().values_list("pk", "row_count")[:_RECENT_POSTINGS])
        chosen = [recent[0][0], max(recent, key=lambda each: each[1])[0]] if recent else []
        for posting in postings.filter(pk__in=chosen):
            for name, kind in _points_in(posting).items():
                point = points.setdefault(name, Point(name, simulated))
                point.kind = point.kind or kind
                point.priced_until[slug] = posting.period_end
    return dict(sorted(points.items()))


def _points_in(posting: Posting) -> dict[str, str]:
    """Remembered, since the search box asks at each key. A posting never changes, and these are Public."""
    assert posting.area == Area.PUBLIC
    if (known := _points_by_digest.get(posting.sha256)) is None:
        rows = rows_of(CATALOG[posting.report], [posting]).unique("settlement_point").to_dicts()
        known = {row["settlement_point"]: _kind(row.get("settlement_point_type")) for row in rows}
        if len(_points_by_digest) >= _MOST_REMEMBERED:
            _points_by_digest.clear()
        _points_by_digest[posting.sha256] = known
    return known


def _kind(code: str | None) -> str:
    """ERCOT has variants, such as LZEW, LZ_DC and PCCRN."""
    return next((kind for each, kind in _KINDS.items() if each in (code or "")), "")
