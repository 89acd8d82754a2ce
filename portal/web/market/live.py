"""Pages that update themselves. `static/live.js` asks again with the version that it has."""

import hashlib
from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from portal.http.responses import conditional
from portal.participants.access import Access, Reader
from portal.postings.models import Posting


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def this_minute() -> int:
    """Becoming late posts nothing, and nor does an auction's opening, so time alone must renew a page."""
    return int(timezone.now().timestamp()) // 60


def moment_for(user: Reader) -> str:
    """It changes with each posting that the user may see, and each minute."""
    newest = Posting.objects.visible_to(user).order_by("-sequence").values_list("uid").first()
    return digest(Access.of(user), newest, this_minute())


def live_page(
    request: HttpRequest, template: str, version: str, context: Callable[[], dict[str, Any]]
) -> HttpResponseBase:
    tag = f'"{version}"'
    return conditional(request, tag, lambda: render(request, template, context() | {"version": tag}))
