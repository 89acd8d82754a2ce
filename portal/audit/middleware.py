"""Writes what a request read before its answer leaves, so that nothing is shown and not recorded."""

from collections.abc import AsyncIterator, Callable, Iterator

from asgiref.sync import sync_to_async
from django.http import HttpRequest, HttpResponseBase, StreamingHttpResponse

from portal.audit import admin_changes
from portal.audit.trail import write_new_reads, write_reads
from portal.audit.visit import Visit

View = Callable[[HttpRequest], HttpResponseBase]


def audited(get_response: View) -> View:
    """Synchronous like the middleware outside it, so it adds no change of thread."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        visit = Visit(request)
        with visit.open():
            if request.path_info.startswith("/admin/"):
                response = admin_changes.watched(visit, get_response)
            else:
                response = get_response(request)
        if 300 <= response.status_code < 400 or response.status_code in (404, 500, 503):  # Nothing was shown.
            return response
        is_page = response.get("Content-Type", "").startswith("text/html")
        if is_page and "If-None-Match" in request.headers:  # It is refreshing itself.
            write_new_reads(visit)
        else:
            write_reads([visit])
        if isinstance(response, StreamingHttpResponse) and visit.user:
            chunks = response.streaming_content
            response.streaming_content = (
                _awaited(visit, chunks) if isinstance(chunks, AsyncIterator) else _followed(visit, chunks)
            )
        return response

    return middleware


def _followed(visit: Visit, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A download reads on after its view has returned."""
    while True:
        with visit.open():
            chunk = next(chunks, None)
        write_reads([visit])
        if chunk is None:
            return
        yield chunk


async def _awaited(visit: Visit, chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    while True:
        with visit.open():
            chunk = await anext(chunks, None)
        if visit.seen:
            await sync_to_async(write_reads)([visit])
        if chunk is None:
            return
        yield chunk
