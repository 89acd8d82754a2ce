"""The first screen. It shows nothing Certified, so one rendering serves every reader of an area."""

import threading
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.template.loader import render_to_string
from django.utils import timezone
from django.views.decorators.http import require_safe

from portal.auctions.models import CrrAuction, State
from portal.participants.access import Access, Reader
from portal.participants.series import SERIES
from portal.postings.auctions import disclosed
from portal.postings.models import Posting
from portal.postings.query import RowQuery, has_series
from portal.postings.status import notices_in
from portal.reports import CATALOG
from portal.web.market.constraints import constraints
from portal.web.market.demand import demand
from portal.web.market.live import digest, live_page, this_minute
from portal.web.market.network_map import network_map
from portal.web.market.prices import SOURCES, prices
from settlements.clock import Period

_HISTORIES = (*SOURCES, "hourly-shadow-prices", "weather-zone-load", "weather-zone-forecasts")
_MOST_NOTICES, _MOST_AUCTIONS = 5, 4


@dataclass(frozen=True)
class Board:
    moment: object
    html: str
    version: str
    simulated: bool
    is_empty: bool


_boards: dict[tuple[bool, str], Board] = {}
_drawing = threading.Lock()


@require_safe
def home(request: HttpRequest) -> HttpResponseBase:
    asked = request.GET.get("series", "")
    board = _board(request.user, asked if asked in SERIES else "")
    return live_page(
        request, "home.html", board.version, lambda: {"board": board, "simulated": board.simulated}
    )


def _board(user: Reader, series: str) -> Board:
    """Drawn again after each posting, and each minute."""
    key = Access.of(user).secure, series
    newest = Posting.objects.order_by("-sequence").values_list("uid").first()  # It is never shown.
    moment = newest, this_minute()
    with _drawing:  # Tabs that ask together wait for one drawing.
        if key not in _boards or _boards[key].moment != moment or newest is None:
            panels = _panels(user, series)
            html = render_to_string("market/board.html", panels)
            _boards[key] = Board(moment, html, digest(html), panels["simulated"], not panels["held"])
        return _boards[key]


def _panels(user: Reader, series: str) -> dict[str, Any]:
    held = _series_of(_HISTORIES, user)
    if series not in held:
        series = (_series_of(SOURCES, user) or held or SERIES)[0]  # One with prices, and real first.
    simulated = series == SERIES[True]
    now, binding = prices(user, simulated), constraints(user, simulated)
    is_running = bool(now and not now.latest.is_imported)
    return {
        "held": held,
        "series": series,
        "simulated": simulated,
        "is_running": is_running,
        "prices": now,
        "constraints": binding,
        "map": network_map(user, simulated, binding),
        "demand": demand(user, simulated),
        "notices": _notices(user),
        "auctions": _auctions(user),
        "history": [] if is_running else _history(user, simulated),
    }


def _series_of(slugs: Collection[str], user: Reader) -> list[str]:
    return [
        SERIES[simulated]
        for simulated in (False, True)
        if any(has_series(CATALOG[slug], user, simulated) for slug in slugs)
    ]


def _notices(user: Reader) -> list[dict[str, Any]]:
    now = timezone.now()
    return notices_in(Period(now, now + timedelta.resolution), user)[:_MOST_NOTICES]


def _auctions(user: Reader) -> dict[str, list[Any]]:
    coming = CrrAuction.objects.filter(state=State.OPEN, bids_close__gt=timezone.now())
    return {
        "coming": list(coming.order_by("bids_close")[:_MOST_AUCTIONS]),
        "results": list(disclosed(user).order_by("-sequence")[:_MOST_AUCTIONS]),
    }


def _history(user: Reader, simulated: bool) -> list[dict[str, Any]]:
    found = []
    for slug in _HISTORIES:
        query = RowQuery(CATALOG[slug], user, simulated)
        starts = query.postings().filter(row_count__gt=0).values_list("period_start", flat=True)
        if first := starts.first():
            found.append({"report": query.report, "first": first, "last": starts.last()})
    return found
