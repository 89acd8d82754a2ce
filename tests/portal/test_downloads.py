import csv
import html
import re

import polars as pl
import pytest
from asgiref.sync import async_to_sync
from django.test import AsyncClient

from portal.api import downloads
from portal.postings import slices
from portal.postings.formats import FORMATS
from portal.web.reports import page as report_pages
from portal.web.reports import postings as posting_pages
from settlements.clock import DAY
from tests.portal.history import (
    POINTS,
    TIMES,
    compact_all,
    post_base_points,
    post_every_time,
    post_prices,
    register_units,
)
from tests.portal.market import with_token

pytestmark = pytest.mark.django_db
ROWS = "/api/v1/reports/lmps/rows"
EVERY_PRICE = [price + n / 100 for price in range(len(TIMES)) for n in range(len(POINTS))]
READERS = {
    "csv": lambda data: [float(row["lmp"]) for row in csv.DictReader(data.decode().splitlines())],
    "parquet": lambda data: pl.read_parquet(data)["lmp"].to_list(),
}


@pytest.fixture
def small_batches(monkeypatch):
    for module in (slices, downloads):
        monkeypatch.setattr(module, "BATCH_ROWS", 4)


def status(client, url, etag):
    return client.get(url, headers={"If-None-Match": etag}).status_code


def link(page, text):
    return html.unescape(re.search(rf'href="([^"]*)">{text}<', page.text)[1])


@pytest.mark.parametrize("extension", READERS)
def test_a_long_range_is_streamed_as_it_stood_when_asked_for(small_batches, client, extension):
    post_every_time()
    answer = client.get(f"{ROWS}/?format={extension}")
    post_prices(TIMES[-1], 70)
    post_prices(TIMES[-1] + DAY, 80)
    assert answer["Content-Type"] == FORMATS[extension].content_type
    assert answer["Content-Disposition"] == f'attachment; filename="lmps.{extension}"'
    assert READERS[extension](b"".join(answer.streaming_content)) == EVERY_PRICE


def test_a_streamed_file_has_the_bytes_of_one_sent_whole(client, request):
    post_every_time()
    whole = client.get(f"{ROWS}.csv").content
    request.getfixturevalue("small_batches")
    assert b"".join(client.get(f"{ROWS}.csv").streaming_content) == whole


def test_under_asgi_files_are_read_as_the_client_takes_them_and_a_fault_breaks_off(
    small_batches, monkeypatch
):
    post_every_time()

    async def fetch():
        chunks = aiter((await AsyncClient().get(f"{ROWS}.csv")).streaming_content)
        first = await anext(chunks) + await anext(chunks)
        monkeypatch.setattr(slices, "scan_tables", lambda names: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            await anext(chunks)
        return first

    assert READERS["csv"](async_to_sync(fetch)()) == EVERY_PRICE[:4]


@pytest.mark.parametrize("extension", READERS)
def test_an_empty_range_is_a_file_with_its_columns(client, extension):
    data = client.get(f"{ROWS}.{extension}").content
    assert (READERS[extension](data), b"settlement_point" in data) == ([], True)


@pytest.mark.parametrize("route", [".csv?", "/?format=parquet&", "/?"])
def test_an_etag_holds_until_a_posting_in_its_range_changes(client, route):
    post_prices(TIMES[0], 1)
    url = f"{ROWS}{route}from=2025-11-01&to=2025-11-01"
    etag = client.get(url)["ETag"]
    post_prices(TIMES[-1], 2)
    same = client.get(url, headers={"If-None-Match": f'"another", {etag}'})
    assert (same.status_code, same.content, same["ETag"]) == (304, b"", etag)
    assert same["Cache-Control"] == "private, no-store"
    assert status(client, f"{url}&settlement_point=HB_1", etag) == 200
    if "csv" in route:
        compact_all()
        assert status(client, url, etag) == 304
    post_prices(TIMES[0], 3)
    assert status(client, url, etag) == 200


def test_a_certified_etag_tells_nothing_of_other_owners_and_opens_nothing(client):
    register_units()
    betas = post_base_points(TIMES[0], 10)
    alpha, beta, url = with_token("alpha-viewer"), with_token("beta"), "/api/v1/reports/base-points/rows.csv"
    etag = alpha.get(url)["ETag"]
    post_base_points(TIMES[1], 20, units=["BETA_UNIT"])
    assert [status(who, url, etag) for who in (alpha, beta, client)] == [304, 200, 404]
    file = f"/api/v1/postings/{betas.uid}/download/"
    assert beta.get(file)["ETag"] == f'"{betas.sha256}"'
    assert [status(who, file, f'"{betas.sha256}"') for who in (beta, alpha)] == [304, 404]
    assert status(alpha, file, "*") == 404


def test_paging_is_stable_even_as_of_a_time_to_come(client):
    post_prices(TIMES[0], 1)
    first = client.get(f"{ROWS}/?limit=2&as_of=2090-01-01").json()
    post_prices(TIMES[0], 2)
    second = client.get(first["next"]).json()
    assert [row["lmp"] for row in first["results"] + second["results"]] == [1, 1.01, 1.02, 1.03]


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"{ROWS}/?format=pdf", "format: choose from json, csv, xml, xlsx, parquet."),
        (
            f"{ROWS}/?format=csv&point=x",
            "Choose from: run_time, settlement_point, settlement_point_type, from",
        ),
        (f"{ROWS}/?format=csv&limit=5", "There is no filter 'limit'"),
        ("/reports/lmps/postings/?from=2025-11-01", "Choose from: before, page, sort."),
        ("/reports/lmps/postings/?before=1", "before: it is not one of these postings."),
    ],
)
def test_a_bad_request_says_what_to_change(client, url, message):
    answer = client.get(url)
    assert (answer.status_code, message in answer.text) == (400, True)


def test_a_page_with_too_many_rows_to_show_offers_them_as_a_file(client, monkeypatch):
    monkeypatch.setattr(report_pages, "MOST_ROWS", 5)
    post_every_time()
    page = client.get("/reports/lmps/?from=2025-11-02")
    assert ("More than 5 rows" in page.text, ">XLSX<" in page.text) == (True, False)
    assert READERS["csv"](client.get(link(page, "CSV")).content) == EVERY_PRICE[8:]


def test_new_postings_shift_no_later_page(client, monkeypatch):
    monkeypatch.setattr(report_pages, "ROWS_A_PAGE", 4)
    monkeypatch.setattr(posting_pages, "ROWS_A_PAGE", 1)
    oldest, _ = post_prices(TIMES[0], 11), post_prices(TIMES[1], 22)
    table, listing = client.get("/reports/lmps/?from=2025-11-01"), client.get("/reports/lmps/postings/")
    post_prices(TIMES[2], 33)
    assert re.findall(r">(\d\d)\.0\d<", client.get(f"/reports/lmps/{link(table, 'Next')}").text) == ["11"] * 4
    for following in (link(listing, "Older"), "?page=3", "?sort=for", "?sort=-for&page=3"):
        page = client.get(f"/reports/lmps/postings/{following}").text
        assert re.findall(r'"/postings/([^/]*)/"', page) == [str(oldest.uid)]
