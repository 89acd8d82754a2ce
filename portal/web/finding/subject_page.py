"""What the pages of a Settlement Point and of a Resource share."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render

from portal.participants.series import SERIES, names_simulated
from portal.postings.query import RowQuery, refuse_unknown
from portal.reports.declaration import Report
from settlements.clock import central_label
from settlements.errors import InputError

_PARAMS = ("name", "series", "from", "to")


def respond(request: HttpRequest, template: str, fill: Callable[[dict[str, Any]], None]) -> HttpResponse:
    """After a bad filter the page keeps what `fill` had put in it, so the form can be corrected."""
    context: dict[str, Any] = {"params": request.GET}
    try:
        refuse_unknown(request.GET, _PARAMS)
        fill(context)
    except InputError as error:
        context["error"] = str(error)
    return render(request, template, context, status=400 if "error" in context else 200)


def subject(name: str, simulated: bool) -> dict[str, Any]:
    """What finding/subject.html and its window read."""
    return {"name": name, "simulated": simulated, "series": SERIES[simulated]}


def series_asked(params: QueryDict) -> list[bool]:
    """Whether simulated, in the order in which to look."""
    return [names_simulated(series)] if (series := params.get("series")) else [False, True]


def window(report: Report, request: HttpRequest, data_ends: datetime, length: timedelta) -> RowQuery:
    """The times that the URL asks for. Without a start, `length` up to its end or to the end of the data."""
    times = QueryDict(mutable=True)
    times.update({name: request.GET.get(name, "") for name in ("from", "to")})
    query = RowQuery.parse(report, request.user, times)
    return replace(query, start=query.start or (query.end or data_ends) - length)


def filter_string(query: RowQuery, **keys: str) -> str:
    """For a report's page or download of the same rows."""
    times = {"from": query.start, "to": query.end}
    params = QueryDict(mutable=True)
    params.update(keys | {name: central_label(time) for name, time in times.items() if time})
    params["series"] = query.series
    return params.urlencode()
