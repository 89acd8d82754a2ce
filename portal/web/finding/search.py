"""The search box, which finds reports, Settlement Points, Resources and abbreviations."""

from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from portal.participants.access import Reader
from portal.participants.series import SERIES
from portal.postings.timeliness import timeliness_of_each
from portal.reports import reports_for
from portal.web.finding.glossary import glossary
from portal.web.finding.matching import matching, matching_reports
from portal.web.finding.points import known_points
from portal.web.finding.resources import visible_representations

_MOST_LISTED, _SUGGESTED_OF_A_KIND, _LONGEST_TEXT = 60, 5, 200


@dataclass(frozen=True)
class Place:
    """A Settlement Point or a Resource."""

    route: str
    name: str
    kind: str
    simulated: bool

    @property
    def url(self) -> str:
        return reverse(self.route, query={"name": self.name, "series": SERIES[self.simulated]})

    @property
    def about(self) -> str:
        return f"{self.kind}, simulated" if self.simulated else self.kind


@require_safe
def search_page(request: HttpRequest) -> HttpResponse:
    if not (text := _sought(request)):
        return redirect("catalog")
    user = request.user
    context: dict[str, Any] = {
        "sought": text,
        "reports": timeliness_of_each(matching_reports(reports_for(user), text), user),
        "term": glossary().get(text.upper()),
        "places": [
            (title, found[:_MOST_LISTED], len(found)) for title, found in _places(user, text).items() if found
        ],
    }
    return render(request, "finding/search.html", context)


@require_safe
def suggestions(request: HttpRequest) -> HttpResponse:
    if not (text := _sought(request)):
        return JsonResponse({"results": []})
    reports = [
        {"label": each.title, "about": "Report", "url": reverse("report", args=[each.slug])}
        for each in matching_reports(reports_for(request.user), text)[:_SUGGESTED_OF_A_KIND]
    ]
    places = [
        {"label": each.name, "about": each.about, "url": each.url}
        for found in _places(request.user, text).values()
        for each in found[:_SUGGESTED_OF_A_KIND]
    ]
    results = sorted(
        reports + places, key=lambda each: not each["label"].casefold().startswith(text.casefold())
    )
    return JsonResponse({"results": results})


def _sought(request: HttpRequest) -> str:
    return request.GET.get("q", "").strip()[:_LONGEST_TEXT]


def _places(user: Reader, text: str) -> dict[str, list[Place]]:
    points, resources = [], []
    for simulated in (False, True):
        known = known_points(user, simulated)
        points += [
            Place("point", name, known[name].kind or "Settlement Point", simulated)
            for name in matching(known, text)
        ]
        own = visible_representations(user).filter(resource__simulated=simulated).order_by("resource__name")
        names = own.values_list("resource__name", flat=True).distinct()
        resources += [Place("resource", name, "Resource", simulated) for name in matching(names, text)]
    return {"Settlement Points": points, "Resources": resources}
