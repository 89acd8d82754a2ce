"""What the explorer's pages share: their filters, their errors and their paged tables."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render

from portal.postings.auctions import sees_certified_crrs
from portal.postings.crr_scope import Scope, spelt_as
from portal.postings.query import refuse_unknown
from portal.web.parts.tables import TABLE_PARAMS, table_page
from settlements.errors import InputError, some_of
from settlements.formats.times import parse_month


@dataclass(frozen=True, eq=False)
class Page:
    scope: Scope
    filters: dict[str, str]
    """What the form shows: as typed at first, and then as understood."""
    context: dict[str, Any]

    def choice(self, name: str, choices: Sequence[str], default: str = "") -> str:
        text = self.filters[name]
        if (chosen := spelt_as(text, choices) if text else default) is None:
            raise InputError(f"{name}: there is no {text!r}. Choose from: {some_of(choices) or 'none'}.")
        self.filters[name] = chosen
        return chosen

    def month(self) -> date | None:
        try:
            return parse_month(text) if (text := self.filters["month"]) else None
        except ValueError as error:
            raise InputError(f"month: {text!r} is not a month like 2026-01.") from error

    def show_rows(self, rows: pl.DataFrame) -> None:
        self.context.update(table_page(rows, self.context["params"]))


def respond(
    request: HttpRequest,
    name: str,
    reports: Collection[str],
    filter_names: Collection[str],
    fill: Callable[[Page], None],
) -> HttpResponse:
    """After a bad filter the page keeps what `fill` had put in it, so the form can be corrected."""
    filters = {each: request.GET.get(each, "").strip() for each in (*filter_names, "series", *TABLE_PARAMS)}
    context: dict[str, Any] = {
        "filters": filters,
        "params": request.GET,
        "no_filters": QueryDict(),
        "sees_certified": sees_certified_crrs(request.user),
    }
    try:
        context["query"] = scope = Scope.of(request.user, filters["series"], reports)
        refuse_unknown(request.GET, filters)
        if repeated := [each for each, values in request.GET.lists() if len(values) > 1]:
            raise InputError(f"{repeated[0]}: give one value.")
        fill(Page(scope, filters, context))
    except InputError as error:
        context["error"] = str(error)
    return render(request, f"crr/explorer/{name}.html", context, status=400 if "error" in context else 200)
