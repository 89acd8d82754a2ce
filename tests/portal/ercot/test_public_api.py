"""Filters, pages, archives, bundles and errors."""

import itertools
import json
from datetime import timedelta

import pytest
from asgiref.sync import async_to_sync
from django.test import AsyncClient, Client

from portal.ercot_api import rows as row_queries
from portal.ercot_api import servlets
from portal.models import Document
from portal.postings.compaction import compact
from portal.reports import CATALOG
from settlements.clock import DAY, HOUR, SCED_INTERVAL
from tests.portal.ercot import prepared
from tests.portal.ercot.prepared import at, value
from tests.portal.ercot.reading import (
    API,
    DOWNLOAD,
    LISTING,
    api,
    api_rows,
    bulk,
    lines_of,
    listed,
    members,
    ok,
    zip_of,
)
from tests.samples import NOON

pytestmark = pytest.mark.django_db
LMPS = "/np6-788-cd/lmp_node_zone_hub"


@pytest.fixture
def four_runs(clock):
    """Out of order, as after a catch-up."""
    for n in (2, 3, 1, 0):
        prepared.post_sced(clock, NOON + n * SCED_INTERVAL, ["lmps"])
    clock.move_to((NOON + HOUR).timestamp())


def test_pages_filters_and_order_agree_with_a_plain_search(four_runs, monkeypatch):
    monkeypatch.setattr(row_queries, "_READ_AT_ONCE", 5)
    every = [
        [f"2026-01-15T12:{5 * n:02}:00", False, name, value(NOON) + n + place / 4]
        for n in range(4)
        for place, name in enumerate(prepared.POINTS)
    ]
    filters = [
        ({}, lambda row: True),
        ({"SCEDTimestampFrom": "2026-01-15", "SCEDTimestampTo": "2026-01-15"}, lambda row: True),
        ({"SCEDTimestampFrom": "2026-01-15T12:00:01"}, lambda row: row[0] > every[0][0]),
        ({"SCEDTimestampTo": "2026-01-15T18:10:00Z"}, lambda row: row[0] < every[-1][0]),
        ({"settlementPoint": "lz_west", "repeatHourFlag": "False"}, lambda row: row[2] == "LZ_WEST"),
        ({"LMPFrom": every[2][3], "LMPTo": every[7][3]}, lambda row: row in every[2:8]),
    ]
    orders = [
        ({}, lambda found: sorted(found, key=lambda row: row[0], reverse=True), "SCEDTimestamp: DESC"),
        ({"sort": "SCEDTimestamp", "dir": "asc"}, list, "SCEDTimestamp: ASC"),
        ({"sort": "LMP", "dir": "DESC"}, lambda found: found[::-1], "LMP: DESC"),
    ]
    for (asked, matches), (order, ordered, label) in itertools.product(filters, orders):
        expected = ordered([row for row in every if matches(row)])
        pages = -(-len(expected) // 5)
        answers = [api(LMPS, **asked, **order, size=5, page=page) for page in range(1, pages + 2)]
        assert [row for answer in answers for row in answer["data"]] == expected, (asked, order)
        assert answers[0]["_meta"] == {
            "totalRecords": len(expected),
            "pageSize": 5,
            "totalPages": pages,
            "currentPage": 1,
            "query": {
                "parameterCount": len(asked),
                "parameters": {name: str(text) for name, text in asked.items()},
                "sortedBy": label,
            },
        }


def test_a_page_of_a_long_history_reads_only_its_own_postings(four_runs, monkeypatch):
    read, rows_of = [], row_queries.rows_of
    monkeypatch.setattr(
        row_queries, "rows_of", lambda report, found: rows_of(report, read.extend(found) or found)
    )
    assert api(LMPS, size=3, page=2)["_meta"]["totalRecords"] == 12
    assert [each.period_start for each in read] == [NOON + 2 * SCED_INTERVAL]


def test_rows_and_files_agree_after_compaction_and_a_correction(four_runs, clock):
    def channels():
        files = [lines_of(each)[2].split(",") for each in listed(12300, ending="csv")]
        by_name, every = api(LMPS, settlementPoint="LZ_WEST")["data"], api(LMPS)["data"][1::3]
        return [[float(row[-1]) - value(NOON, 1) for row in found] for found in (files, by_name, every)]

    assert compact(CATALOG["lmps"], False, NOON.date())
    assert channels() == [[3, 2, 1, 0]] * 3
    prepared.post_sced(clock, NOON + SCED_INTERVAL, ["lmps"], delay=DAY, more=100)
    assert channels() == [[3, 2, 101, 0]] * 3
    assert compact(CATALOG["lmps"], False, NOON.date())
    assert channels() == [[3, 2, 101, 0]] * 3


def test_too_many_matches_are_refused_and_not_cut_short(four_runs, monkeypatch):
    monkeypatch.setattr(row_queries, "MOST_MATCHES", 11)
    assert "Narrow the filters" in Client().get(API + LMPS, {"sort": "LMP"}).json()["message"]


def test_no_match_keeps_the_fields_and_a_huge_size_is_capped():
    answer = api(LMPS, size=10**7, **{"subscription-key": "anything"})
    meta = [answer["_meta"][name] for name in ("totalRecords", "totalPages", "currentPage", "pageSize")]
    assert (meta, answer["data"], len(answer["fields"])) == ([0, 0, 0, 100_000], [], 4)
    assert listed(12300) == api("/archive/np6-788-cd")["archives"] == []


def test_forecasts_filter_by_posting_time_and_by_delivery_date(clock):
    late_evening = NOON + 9 * HOUR
    for issued in (late_evening, late_evening + HOUR):
        prepared.post_outlook(clock, issued)
    path = "/np3-565-cd/lf_by_model_weather_zone"
    found = api_rows(path, deliveryDateFrom="2026-01-16", hourEnding="1:00", inUseFlag="true")
    assert [(row["postedDatetime"], row["model"], row["east"]) for row in found] == [
        (f"2026-01-15T{hour}:00:20", "A", value(NOON + 12 * HOUR, 1)) for hour in (22, 21)
    ]
    first = {"postedDatetimeFrom": "2026-01-15T21:00:20", "postedDatetimeTo": "2026-01-15T21:00:20"}
    assert len(api_rows(path, **first)) == 2 * prepared.FORECAST_HOURS
    assert len(api_rows("/np4-159-cd/load_distribution_factors", **first, substation="BUS_1")) == 6
    [row] = api_rows(
        "/np3-233-cd/hourly_res_outage_cap", **first, operatingDateTo="2026-01-15", hourEndingFrom=24
    )
    assert [row[f"totalIRRMWZone{zone}"] for zone in ("North", "South", "West", "Houston")] == [0, 1, 2, 3]


def test_the_archive_lists_csv_files_by_page_and_downloads_them(four_runs):
    documents = listed(12300, ending="csv")
    bounds = {"postDatetimeFrom": "2026-01-15T12:00:01", "postDatetimeTo": "2026-01-15T12:10:17"}
    answer, oldest = api("/archive/NP6-788-CD", **bounds, size=2, page=2), documents[-1]
    link = f"http://testserver{API}/archive/np6-788-cd?download={oldest['DocID']}"
    assert (answer["_meta"]["totalRecords"], answer["_meta"]["totalPages"]) == (3, 2)
    assert answer["product"] == {"emilId": "NP6-788-CD", "name": oldest["ReportName"], "reportTypeId": 12300}
    assert answer["archives"] == [
        {
            "docId": int(oldest["DocID"]),
            "friendlyName": "LMPSROSNODENP6788_retry_20260115_120000_csv",
            "postDatetime": "2026-01-15T12:00:01.000",
            "_links": {"endpoint": {"href": link}},
        }
    ]
    one = ok(Client().get(link, headers={"Accept-Encoding": "gzip"}))
    assert one["Content-Disposition"] == "attachment; filename={DocID}.{ConstructedName}".format(**oldest)
    assert (one["Content-Length"], one.get("Content-Encoding")) == (oldest["ContentSize"], None)
    ids = [documents[0]["DocID"], int(oldest["DocID"]), oldest["DocID"]]
    assert members(ok(bulk("/archive/np6-788-cd", ids, Client(enforce_csrf_checks=True))).getvalue()) == {
        "{DocID}.{ConstructedName}".format(**each): zip_of(each) for each in (documents[0], oldest)
    }


def test_under_asgi_a_bulk_download_goes_out_a_file_at_a_time(four_runs):
    ids = [each["DocID"] for each in listed(12300)]

    async def chunks():
        response = await AsyncClient().post(
            f"{API}/archive/np6-788-cd/download", {"docIds": ids}, "application/json"
        )
        return [chunk async for chunk in response.streaming_content]

    sent = async_to_sync(chunks)()
    assert (len(sent), len(members(b"".join(sent)))) == (9, 8)


def test_a_listing_with_many_zips_to_make_answers_before_it_makes_them(four_runs, monkeypatch):
    monkeypatch.setattr(servlets, "_MADE_BEFORE_ANSWERING", 7)
    chunks = Client().get(LISTING, {"reportTypeId": 12300}).streaming_content
    opening = next(chunks)
    assert Document.objects.filter(size=None).count() == 8
    assert json.loads(b"".join([opening, *chunks])) == Client().get(LISTING, {"reportTypeId": 12300}).json()


def test_a_bundle_is_a_finished_month(clock):
    february = at("2026-02-01T00:00:00-06:00")
    for time in (NOON, february - SCED_INTERVAL, february):
        prepared.post_sced(clock, time, ["lmps"])
    january = api("/archive/np6-788-cd", postDatetimeTo="2026-01-31")["archives"]
    [bundle] = api("/bundle/np6-788-cd")["bundles"]
    assert (bundle["docId"], bundle["postDatetime"]) == (-202601, "2026-02-01T00:00:00.000")
    files = members(ok(Client().get(bundle["_links"]["endpoint"]["href"])).getvalue())
    assert files == members(ok(bulk("/bundle/np6-788-cd", ["-202601"])).getvalue())
    assert files == members(ok(bulk("/archive/np6-788-cd", [each["docId"] for each in january])).getvalue())
    assert len(files) == 2
    assert bulk("/bundle/np6-788-cd", [-202602]).status_code == 404
    clock.shift(28 * DAY + timedelta(minutes=1))
    assert [each["docId"] for each in api("/bundle/np6-788-cd")["bundles"]] == [-202602, -202601]
    assert api("/bundle/np6-788-cd", postDatetimeTo="2026-02-28")["bundles"] == [bundle]
    before = Document.objects.count()
    assert [each["docId"] for each in api("/bundle/mis-lmps")["bundles"]] == [-202602, -202601]
    assert Document.objects.count() == before
    assert len(members(ok(bulk("/bundle/mis-lmps", [-202601])).getvalue())) == 2


@pytest.mark.parametrize(
    ("url", "status", "cause"),
    [
        (
            f"{API}{LMPS}?settlementpoint=X",
            400,
            "Choose from: SCEDTimestampFrom, SCEDTimestampTo, repeatHourFlag",
        ),
        (f"{API}{LMPS}?SCEDTimestampFrom=yesterday", 400, "SCEDTimestampFrom: 'yesterday' is not a time"),
        (f"{API}{LMPS}?SCEDTimestampTo=9999-12-31", 400, "SCEDTimestampTo: give a year"),
        (f"{API}{LMPS}?LMPFrom=nan", 400, "LMPFrom: 'nan' is not a number"),
        (f"{API}{LMPS}?repeatHourFlag=N", 400, "not true or false"),
        (f"{API}{LMPS}?sort=price", 400, "sort: choose from SCEDTimestamp"),
        (f"{API}{LMPS}?settlementPoint=A&settlementPoint=B", 400, "settlementPoint: give one value"),
        (f"{API}{LMPS}?dir=up", 400, "dir: choose"),
        (f"{API}{LMPS}?page=0", 400, "page: give a whole number above 0"),
        (f"{API}{LMPS}?series=both", 400, "series: choose"),
        (f"{API}/archive/np6-788-cd?postDatetimefrom=2026-01-01", 400, "Choose from: postDatetimeFrom"),
        (f"{API}/archive/np6-788-cd?download=99999999999", 404, "no document 99999999999"),
        (f"{API}/bundle/np6-788-cd?download=7", 404, "no bundle 7"),
        (f"{API}/archive/np6-788-cd/download", 405, "Use POST"),
        (f"{API}/np6-788-cd/other", 404, "no such artifact"),
        (f"{API}/np0-000-cd", 404, "no such report"),
        (f"{API}/np6-788-cd/a/b", 404, "no such route"),
        (f"{LISTING}?reportTypeId=1", 404, "no such report"),
        (LISTING, 400, "reportTypeId: give a whole number"),
        (f"{DOWNLOAD}?doclookupId=1", 404, "no document 1"),
    ],
)
def test_an_error_has_ercots_shape_and_names_its_cause(url, status, cause):
    response = Client().get(url)
    body = response.json()
    assert (response.status_code, body["code"], body["data"]) == (status, status, {})
    assert set(body) == {"timestamp", "code", "status", "message", "data"}
    assert cause in body["message"]


@pytest.mark.parametrize(
    "body", ["", "[]", '{"docIds": []}', '{"docIds": "1"}', '{"docIds": [1.5]}', list(range(1001))]
)
def test_a_bad_bulk_request_is_refused(body):
    data = {"docIds": body} if isinstance(body, list) else body
    assert Client().post(f"{API}/archive/np6-788-cd/download", data, "application/json").status_code == 400
