"""What staff do in the admin, recorded round the whole request so that no action or page can forget."""

from collections.abc import Callable

from django.contrib.admin.models import LogEntry
from django.db.models import Max
from django.http import HttpRequest, HttpResponseBase
from knox.models import AuthToken

from portal.audit.models import Action, AuditEntry
from portal.audit.visit import Visit, event
from portal.participants.models import Participant, User
from portal.participants.owned import Owned


def watched(visit: Visit, view: Callable[[HttpRequest], HttpResponseBase]) -> HttpResponseBase:
    request, staff = visit.request, visit.user
    if not (staff and staff.is_staff):
        return view(request)
    logged = LogEntry.objects.filter(user=staff)
    last = logged.aggregate(last=Max("id", default=0))["last"] if request.method == "POST" else None
    response = view(request)
    match = request.resolver_match
    if not (match and match.namespace == "admin"):
        return response
    entries = []
    if last is not None:
        new = logged.filter(id__gt=last).select_related("content_type").order_by("id")
        entries = [event(Action.ADMIN, _described(each), _participant_of(each), staff) for each in new]
        if not entries and response.status_code == 302 and match.url_name != "logout":
            entries = [event(Action.ADMIN, _asked(request, match.url_name or ""), None, staff)]
    is_file = response.get("Content-Disposition", "").startswith("attachment")
    if is_file and not any(each.action == Action.READ for each in visit.seen):
        entries.append(event(Action.READ, response["Content-Disposition"].partition("; ")[2], None, staff))
    AuditEntry.objects.bulk_create(entries)
    return response


def _described(entry: LogEntry) -> str:
    """Django's own log names the fields that changed, and not their values. It names a token by its hash."""
    kind = entry.content_type
    name = "" if kind and kind.model_class() is AuthToken else f" {entry.object_repr}"
    return f"{kind.name.capitalize() if kind else ''}{name}: {entry.get_change_message() or 'Deleted.'}"


def _participant_of(entry: LogEntry) -> int | None:
    model = entry.content_type.model_class() if entry.content_type else None
    changed = model._default_manager.filter(pk=entry.object_id).first() if model else None
    match changed:
        case Participant():
            return changed.pk
        case User():
            return changed.participant_id
        case Owned():
            return changed.owner_id
    return None


def _asked(request: HttpRequest, page: str) -> str:
    """For a page or action that leaves nothing in Django's log."""
    words = [page.removeprefix("portal_").replace("_", " "), request.POST.get("action", "")]
    if chosen := [each for each in request.POST.getlist("_selected_action") if each.isdigit()]:
        words.append(
            "on all that match" if request.POST.get("select_across") == "1" else f"on {', '.join(chosen)}"
        )
    return " ".join(word for word in words if word and word.isprintable())
