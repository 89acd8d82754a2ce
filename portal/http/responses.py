"""Files, streams and ETags."""

from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIRequest
from django.db import connection
from django.http import (
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    HttpResponseNotModified,
    StreamingHttpResponse,
)
from django.utils.http import content_disposition_header, parse_etags

CSV = "text/csv; charset=utf-8"


def file_response(data: bytes, name: str, content_type: str = "application/octet-stream") -> HttpResponse:
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return HttpResponse(data, content_type=content_type, headers=headers)


def conditional(request: HttpRequest, etag: str, respond: Callable[[], HttpResponseBase]) -> HttpResponseBase:
    """Call it only once the caller's access is checked: a 304 also says that the thing exists."""
    # A proxy that compresses an answer marks its tag as weak.
    held = {each.removeprefix("W/") for each in parse_etags(request.headers.get("If-None-Match", ""))}
    response = HttpResponseNotModified() if held & {"*", etag.removeprefix("W/")} else respond()
    response["ETag"] = etag
    return response


def streamed(request: HttpRequest, chunks: Iterator[bytes], **options: Any) -> StreamingHttpResponse:
    """Each kind of server would read the other's kind of iterator whole before sending a byte."""
    return StreamingHttpResponse(
        _one_at_a_time(chunks) if isinstance(request, ASGIRequest) else chunks, **options
    )


def release_connection() -> None:
    """A slow client must not hold one."""
    if not connection.in_atomic_block:
        connection.close()


async def _one_at_a_time(chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    """An error here breaks the connection, so that a part never passes for the whole."""

    def following() -> bytes | None:
        chunk = next(chunks, None)
        release_connection()
        return chunk

    while (chunk := await sync_to_async(following)()) is not None:
        yield chunk
