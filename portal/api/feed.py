"""The feed. The view never waits: it says what it would wait for, and `portal.api.waiting` does."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.http import HttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import page_size, url_with
from portal.api.cursors import START, Place
from portal.api.postings import REPORT
from portal.api.schema import LIMIT
from portal.api.serializers import PostingSerializer, list_of
from portal.audit.visit import Seen, note
from portal.participants.access import Access, Reader
from portal.postings.audit import listed
from portal.postings.models import Posting
from portal.postings.query import postings_of, refuse_unknown
from portal.reports import CATALOG, report_or_404
from settlements.clock import central_iso
from settlements.errors import InputError

LONGEST_WAIT = 55  # Proxies commonly give up on a silent server after 60 seconds.
_SOURCES = {
    "id": "uid",
    "owner": "owner__code",
    "download_url": "uid",
    "run": "run__uid",
    "rulebook": "run__rules__rulebook",
    "replaces": "replaces__uid",
}
_PAGE = list_of(
    "Feed",
    PostingSerializer,
    cursor=serializers.CharField(),
    expired=serializers.IntegerField(
        required=False, help_text="Postings passed over, since they have expired."
    ),
)

Described = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Interest:
    """The next page of postings that a client has not had yet."""

    user: Reader
    report: str | None
    after: int
    size: int

    @property
    def key(self) -> tuple[Access, str | None, int, int]:
        """Equal for clients who would get the same postings."""
        return Access.of(self.user), self.report, self.after, self.size

    def sequences(self) -> list[int]:
        """With one more than the page holds, if there is one."""
        user, slug = self.user, self.report
        visible = postings_of(CATALOG[slug], user) if slug else Posting.objects.visible_to(user)
        following = visible.filter(sequence__gt=self.after).order_by("sequence")
        return list(following.values_list("sequence", flat=True)[: self.size + 1])


class NothingNew(Response):
    def __init__(
        self, request: Request, cursor: str, interest: Interest, seconds: float, missed: dict[str, int]
    ) -> None:
        super().__init__({"results": [], "next": None, "cursor": cursor} | missed)
        self.request, self.interest, self.seconds, self.missed = request, interest, seconds, missed

    def with_news(self, found: list[Described]) -> HttpResponse:
        """What the view would answer now, with the headers that the middleware gave this."""
        body = JSONRenderer().render(_page(self.request, found, self.interest.size) | self.missed)
        return HttpResponse(body, headers={**self.headers, "Content-Length": len(body)})


@extend_schema(
    parameters=[
        OpenApiParameter("after", description="The `cursor` of the last answer."),
        OpenApiParameter(
            "wait",
            {"type": "number", "minimum": 0},
            description=f"Seconds to wait if there is nothing new, up to {LONGEST_WAIT}.",
        ),
        REPORT,
        LIMIT,
    ],
    responses=_PAGE,
)
@api_view()
def feed(request: Request) -> Response:
    """Every posting that you may see, oldest first. Keep the cursor, and you get each exactly once."""
    params, user = request.query_params, request.user
    refuse_unknown(params, ["after", "report", "limit", "wait"])
    slug = report_or_404(user, slug).slug if (slug := params.get("report")) else None
    cursor, size = params.get("after") or START, page_size(request, default=100, most=1000)
    seconds = _seconds(params.get("wait") or "0")
    place = Place.of(user, cursor)
    interest = Interest(user, slug, place.sequence, size)
    sequences = interest.sequences()
    missed = place.passed_over(user, slug, max(sequences[:size], default=None))
    if not sequences:
        return NothingNew(request, cursor, interest, seconds, missed)
    found = described(sequences)
    note(seen for sequence, seen in certified_in(found).items() if sequence in sequences[:size])
    return Response(_page(request, list(found.values()), size) | missed)


def _page(request: Request, found: list[Described], size: int) -> dict[str, Any]:
    listing = request.build_absolute_uri("../postings/")
    results: list[Described] = [
        each | {"download_url": f"{listing}{each['id']}/download/"} for each in found[:size]
    ]
    cursor = results[-1]["id"].hex
    following = url_with(request, after=cursor) if len(found) > size else None
    return {"results": results, "next": following, "cursor": cursor}


def _seconds(text: str) -> float:
    try:
        if (seconds := float(text)) >= 0:
            return min(seconds, LONGEST_WAIT)
    except ValueError:
        pass
    raise InputError("wait: give a number of seconds, 0 or more.")


def certified_in(found: dict[int, Described]) -> dict[int, Seen]:
    """For the audit trail. Public postings cost no query."""
    return listed([sequence for sequence, each in found.items() if each["owner"]])


def described(sequences: Collection[int]) -> dict[int, Described]:
    """What PostingSerializer gives, in a third of the time. It checks nobody's access."""
    names = PostingSerializer.Meta.fields
    postings = Posting.objects.filter(sequence__in=sequences).order_by("sequence")
    rows = postings.values_list("sequence", *(_SOURCES.get(name, name) for name in names))
    found = {sequence: dict(zip(names, row, strict=True)) for sequence, *row in rows}
    for each in found.values():
        each |= {name: central_iso(each[name]) for name in ("period_start", "period_end", "posted_at")}
    return found
