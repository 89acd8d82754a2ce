"""Every report that the user may open, by topic."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.timeliness import Timeliness, timeliness_of_each
from portal.reports import reports_for


@require_safe
def catalog_page(request: HttpRequest) -> HttpResponse:
    topics: dict[str, list[Timeliness]] = {}
    for status in timeliness_of_each(reports_for(request.user), request.user):
        report = status.query.report
        topics.setdefault(report.heading or str(report.topic.label), []).append(status)
    return render(request, "catalog.html", {"topics": list(topics.items())})
