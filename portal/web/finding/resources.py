"""The Resources that a user may look up."""

from django.db.models import QuerySet

from portal.participants.access import Access, Reader
from portal.participants.models import Representation


def visible_representations(user: Reader) -> QuerySet[Representation]:
    """A QSE's own, past and future. Monitors and staff see all."""
    access = Access.of(user)
    if access.oversees:
        return Representation.objects.all()
    if access.participant_id is None:
        return Representation.objects.none()
    return Representation.objects.filter(qse=access.participant_id)
