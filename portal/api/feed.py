"""The feed. The view never waits: it says what it would wait for, and `portal.api.waiting` does."""

from dataclasses import dataclass
from typing import Any

from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import at_cursor, page_size, url_with
from portal.api.postings import REPORT
from portal.api.schema import LIMIT
from portal.api.serializers import ERRORS, PostingSerializer, list_of
from portal.participants.access import Access, Reader
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.query import postings_of, refuse_unknown
from portal.reports import CATALOG, report_or_404
from settlements.clock import central_iso
from settlements.errors import InputError

START = "start"
LONGEST_WAIT = 55  # Proxies commonly give up on a silent server after 60 seconds.
_SOURCES = {
    "id": "uid",
    "owner": "owner__code",
    "download_url": "uid",
    "run": "run__uid",
    "rulebook": "run__rules__rulebook",
    "replaces": "replaces__uid",
}


@dataclass(frozen=True, eq=False)
class Interest:
    """The postings that a client has not had yet."""

    user: Reader
    report: str | None
    after: int

    @property
    def key(self) -> tuple[Access, str | None, int]:
        """Equal for clients who would get the same postings."""
        return Access.of(self.user), self.report, self.after

    def postings(self) -> PostingQuerySet:
        if self.report:
            return postings_of(CATALOG[self.report], self.user).filter(sequence__gt=self.after)
        return Posting.objects.visible_to(self.user).filter(sequence__gt=self.after)

    def has_news(self) -> bool:
        return self.postings().exists()


class NothingNew(Response):
    def __init__(self, cursor: str, interest: Interest, seconds: float) -> None:
        super().__init__({"results": [], "next": None, "cursor": cursor})
        self.interest, self.seconds = interest, seconds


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
    responses={200: list_of("Feed", PostingSerializer, cursor=serializers.CharField()), **ERRORS},
)
@api_view()
def feed(request: Request) -> Response:
    """Every posting that you may see, oldest first. Keep the cursor, and you get each exactly once."""
    params, user = request.query_params, request.user
    refuse_unknown(params, ["after", "report", "limit", "wait"])
    slug = report_or_404(user, slug).slug if (slug := params.get("report")) else None
    cursor, size = params.get("after") or START, page_size(request, default=100, most=1000)
    seconds = _seconds(params.get("wait") or "0")
    interest = Interest(user, slug, _place_of(user, cursor))
    # Most polls find nothing, and asking just that is cheaper. A client that was woken will find something.
    is_worth_listing = getattr(request, "is_repeat", False) or interest.has_news()
    if not (found := is_worth_listing and _described(request, interest.postings(), size + 1)):
        return NothingNew(cursor, interest, seconds)
    cursor = found[:size][-1]["id"].hex
    following = url_with(request, after=cursor) if len(found) > size else None
    return Response({"results": found[:size], "next": following, "cursor": cursor})


def _seconds(text: str) -> float:
    try:
        if (seconds := float(text)) >= 0:
            return min(seconds, LONGEST_WAIT)
    except ValueError:
        pass
    raise InputError("wait: give a number of seconds, 0 or more.")


def _place_of(user: Reader, cursor: str) -> int:
    return (
        0
        if cursor == START
        else at_cursor(Posting.objects.visible_to(user).only("sequence"), cursor).sequence
    )


def _described(request: Request, postings: PostingQuerySet, most: int) -> list[dict[str, Any]]:
    """What PostingSerializer gives, in a third of the time: one Run wakes every waiting client at once."""
    names, listing = PostingSerializer.Meta.fields, request.build_absolute_uri(reverse("api-postings"))
    rows = postings.order_by("sequence").values_list(*(_SOURCES.get(name, name) for name in names))
    found = [dict(zip(names, row, strict=True)) for row in rows[:most]]
    for each in found:
        each |= {name: central_iso(each[name]) for name in ("period_start", "period_end", "posted_at")}
        each["download_url"] = f"{listing}{each['download_url']}/download/"
    return found
