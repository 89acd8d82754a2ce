"""Requests take turns at the database."""

import asyncio

import pytest
from django.http import HttpResponse, StreamingHttpResponse
from django.test import AsyncRequestFactory
from django.urls import path

from portal.http.handler import LARGE_UPLOAD_BYTES, Handler


class Crowd:
    """The routes of the test below, which count the requests that are inside a view or a chunk."""

    inside = most = 0

    @classmethod
    async def work(cls):
        cls.inside += 1
        cls.most = max(cls.most, cls.inside)
        await asyncio.sleep(0.01)
        cls.inside -= 1
        return b"x"

    @classmethod
    async def page(cls, request):
        await cls.work()
        return StreamingHttpResponse(await cls.work() for _ in range(2))


@pytest.mark.parametrize(
    ("addresses", "page", "body_bytes", "at_once"),
    [(9, "a", 0, 6), (1, "a", 0, 3), (9, "a", LARGE_UPLOAD_BYTES + 1, 2), (9, "a-large", 0, 2)],
)
def test_a_crowd_takes_turns_and_a_download_that_nobody_reads_holds_none(
    settings, addresses, page, body_bytes, at_once
):
    class Routes:
        urlpatterns = [path(f"{page}/", Crowd.page), path("live/", HttpResponse, name="health-live")]

    def request(number):
        asked = AsyncRequestFactory().post(f"/{page}/")
        asked.META |= {"REMOTE_ADDR": f"192.0.2.{number % addresses}", "CONTENT_LENGTH": str(body_bytes)}
        return asked

    async def crowd(handler):
        async def read(response):
            return b"".join([chunk async for chunk in response])

        responses = await asyncio.gather(*(handler.get_response_async(request(n)) for n in range(9)))
        assert Crowd.most == at_once
        return await asyncio.gather(*map(read, responses))

    settings.MIDDLEWARE, settings.ROOT_URLCONF, settings.MIS_WEB_CONNECTIONS = [], Routes, 6
    Crowd.most = 0
    assert asyncio.run(crowd(Handler())) == [b"xx"] * 9
    assert Crowd.most == (3 if addresses == 1 else 6)
