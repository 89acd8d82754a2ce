"""What a report's postings say about themselves."""

from portal.postings.expiry import horizon
from portal.postings.query import RowQuery
from settlements.clock import central_label

_MOST_NOTES = 10


def notes(query: RowQuery) -> list[str]:
    """What the reader of these rows must be told, such as that a table was not supplied."""
    noted = query.postings().exclude(notes=[]).values_list("notes", "subject")
    by_subject = query.report.subject and len(query.keys.get(query.report.subject, ())) != 1
    lines = {
        f"{subject}: {note}" if by_subject else note
        for each, subject in noted.order_by("-sequence")[:1000]
        for note in each
    }
    if (time := horizon(query.report.slug, query.simulated)) and not (query.start and query.start >= time):
        expired = (
            f"Rows for times before {central_label(time)} have expired under this portal's retention policy."
        )
        return [expired, *sorted(lines)[: _MOST_NOTES - 1]]
    return sorted(lines)[:_MOST_NOTES]
