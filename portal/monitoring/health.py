"""Three questions: is this process alive, do its services answer, and is anybody doing the work?"""

import logging
import uuid

from django.conf import settings
from django.core.cache import cache
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from portal.config.celery import app
from portal.monitoring import heartbeats
from portal.postings.models import FeedHead

_STORED, _STORED_STANDS_SECONDS = "health:stored", 10
logger = logging.getLogger(__name__)


def _database() -> None:
    FeedHead.objects.exists()


def _broker() -> None:
    with app.connection_for_write(connect_timeout=2) as connection:
        connection.ensure_connection(max_retries=0, timeout=2)
        connection.default_channel.queue_purge("health")  # type: ignore[attr-defined]


def _storage() -> None:
    """Anyone may ask, and S3 charges for each write. So in production a success stands for a while."""
    if not cache.get(_STORED):
        default_storage.delete(default_storage.save(f"health/{uuid.uuid4()}", ContentFile(b"ok")))
        if settings.MIS_PRODUCTION:
            cache.set(_STORED, True, _STORED_STANDS_SECONDS)


def service_states() -> dict[str, bool]:
    states = {}
    for name, check in (("database", _database), ("broker", _broker), ("storage", _storage)):
        try:
            check()
            states[name] = True
        except Exception:
            logger.exception("The %s is failing.", name)
            states[name] = False
    return states


@require_safe
def live(request: HttpRequest) -> JsonResponse:
    """It asks no service, since restarting this process would cure none."""
    return _answer({"web": True})


@require_safe
def services(request: HttpRequest) -> JsonResponse:
    return _answer(service_states())


@require_safe
def workers(request: HttpRequest) -> JsonResponse:
    try:
        return _answer({role: count > 0 for role, count in heartbeats.alive().items()})
    except Error:
        logger.exception("The database is failing.")
        return _answer(dict.fromkeys(heartbeats.ROLES, False))


def _answer(states: dict[str, bool]) -> JsonResponse:
    words = {name: "ok" if is_well else "failing" for name, is_well in states.items()}
    return JsonResponse(words, status=200 if all(states.values()) else 503)
