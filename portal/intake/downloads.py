"""An Input's files, as they were received."""

from django.http import Http404, HttpResponse
from django.utils.http import content_disposition_header

from portal.audit.models import Action
from portal.audit.trail import note_records
from portal.config.storage import fetch
from portal.intake.expiry import require_kept
from portal.intake.models import Input


def received_file(stored: Input, number: int) -> HttpResponse:
    """It checks nobody's access: callers find the Input through `visible_to`."""
    if number >= len(stored.files):
        raise Http404
    require_kept(stored)
    note_records(Action.READ, [stored])
    file = stored.files[number]
    headers = {"Content-Disposition": content_disposition_header(True, file["name"])}
    return HttpResponse(fetch(file["path"]), content_type="application/octet-stream", headers=headers)
