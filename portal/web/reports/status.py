"""The status page: notices, gaps, and each report's record."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.gaps import shared_gaps
from portal.postings.status import portal_status
from settlements.errors import InputError

MOST_GAPS = 200


@require_safe
def status_page(request: HttpRequest) -> HttpResponse:
    try:
        status = portal_status(request.user, request.GET)
    except InputError as error:
        return render(request, "status.html", {"error": str(error)}, status=400)
    gaps = shared_gaps(status)
    context = {
        "portal": status,
        "gap_count": len(gaps),
        "gaps": gaps[:MOST_GAPS],
        "scheduled": [each for each in status.reports if each.counts],
        "unscheduled": [each for each in status.reports if not each.counts],
        "simulated": any(each.query.simulated for each in status.reports),
    }
    return render(request, "status.html", context)
