"""An Input's files, as they were received."""

from django.http import Http404, HttpResponse

from portal.audit.models import Action
from portal.audit.trail import note_records
from portal.http.responses import file_response
from portal.intake.expiry import require_kept
from portal.intake.models import Input
from portal.storage.files import fetch


def received_file(stored: Input, number: int) -> HttpResponse:
    """It checks nobody's access: callers find the Input through `visible_to`."""
    if number >= len(stored.files):
        raise Http404
    require_kept(stored)
    note_records(Action.READ, [stored])
    file = stored.files[number]
    return file_response(fetch(file["path"]), file["name"])
