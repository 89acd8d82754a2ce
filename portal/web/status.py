"""The status page: notices, gaps, and each report's record."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_safe

from portal.postings.calendar import MOST_DAYS
from portal.postings.status import Gap, ReportRecord, portal_status
from settlements.clock import DAY, central_iso
from settlements.errors import InputError

MOST_GAPS = 200


@require_safe
def status_page(request: HttpRequest) -> HttpResponse:
    try:
        status = portal_status(request.user, request.GET)
    except InputError as error:
        return render(request, "status.html", {"error": str(error)}, status=400)
    # The reports of one job have the same gaps, and one backfill fills them all.
    shared: dict[tuple[Gap, str, bool], list[ReportRecord]] = {}
    for record in status.reports:
        for gap in record.gaps:
            shared.setdefault((gap, record.query.report.job, record.query.simulated), []).append(record)
    gaps = [(gap, records, _backfill_url(gap, records[0])) for (gap, *_), records in shared.items()]
    context = {
        "portal": status,
        "gap_count": len(gaps),
        "gaps": sorted(gaps, key=lambda each: each[0].start, reverse=True)[:MOST_GAPS],
        "scheduled": [each for each in status.reports if each.counts],
        "unscheduled": [each for each in status.reports if not each.counts],
        "simulated": any(each.query.simulated for each in status.reports),
    }
    return render(request, "status.html", context)


def _backfill_url(gap: Gap, record: ReportRecord) -> str:
    what = {"report": record.query.report.slug, "series": record.query.series}
    end = min(gap.end, gap.start + MOST_DAYS * DAY)  # An auction's months are more than can be asked for.
    when = {"start": central_iso(gap.start), "end": central_iso(end)}
    return reverse("admin:portal_run_backfill", query=what | when)
