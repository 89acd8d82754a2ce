"""The reports of one job have the same gaps, and one backfill fills them all."""

from django.urls import reverse

from portal.postings.records import Gap, JobRecord, ReportRecord
from portal.postings.schedule import MOST_DAYS
from portal.postings.status import PortalStatus
from settlements.clock import DAY, central_iso


def shared_gaps(status: PortalStatus) -> list[tuple[Gap, list[ReportRecord], str]]:
    """Newest first, each with its reports and the address of its backfill."""
    shared: dict[tuple[Gap, JobRecord], list[ReportRecord]] = {}
    for record in status.reports:
        for gap in record.job.gaps:
            shared.setdefault((gap, record.job), []).append(record)
    gaps = [(gap, records, _backfill_url(gap, records[0])) for (gap, _), records in shared.items()]
    return sorted(gaps, key=lambda each: each[0].start, reverse=True)


def _backfill_url(gap: Gap, record: ReportRecord) -> str:
    what = {"report": record.query.report.slug, "series": record.query.series}
    end = min(gap.end, gap.start + MOST_DAYS * DAY)  # An auction's months are more than can be asked for.
    when = {"start": central_iso(gap.start), "end": central_iso(end)}
    return reverse("admin:portal_run_backfill", query=what | when)
