import csv
import io
from datetime import datetime
from decimal import Decimal
from xml.etree import ElementTree

import polars as pl
import pytest
from django.core.management import call_command
from python_calamine import CalamineWorkbook

from portal.jobs.real_time.schedule import request_due_sced
from portal.monitoring import health
from portal.postings.formats import FORMATS, Format
from settlements.clock import SCED_INTERVAL
from tests.portal.copies import build_or_copy
from tests.portal.market import open_real_time, rows, submit, with_token, work
from tests.samples import auction_files, awards_file


@pytest.fixture
def three_runs(db, clock, request):
    build_or_copy(request, run_three_times, clock)


def run_three_times(clock):
    open_real_time()
    clock.shift(2 * SCED_INTERVAL)
    request_due_sced()
    work()


def every_page(client, url, between=lambda: None):
    results = []
    while url:
        page = client.get(url).json()
        results, url = results + page["results"], page["next"]
        between()
    return results


@pytest.mark.parametrize(
    ("filters", "minutes"),
    [
        ("", ["00", "05", "10"]),
        ("from=2026-01-15T12:05:00-06:00", ["05", "10"]),
        ("from=2026-01-15T18:01:00+00:00", ["05", "10"]),
        ("to=2026-01-15 12:10", ["00", "05"]),
        ("from=2026-01-15&to=2026-01-15", ["00", "05", "10"]),
        ("to=2026-01-14", []),
        ("run_time=2026-01-15T18:05:00Z,01/15/2026 12:10:00", ["05", "10"]),
    ],
)
def test_time_filters(three_runs, client, filters, minutes):
    found = client.get(f"/api/v1/reports/lmps/rows/?settlement_point=hb_1&{filters}").json()["results"]
    assert [row["run_time"][14:16] for row in found] == minutes


def test_from_and_to_select_the_strips_that_overlap_them(db, client):
    line = "{},,A,OBL,BUY,,X,Y,{},{},PeakWD,No,1.0,1.0".format
    submit(
        "crr-results", [awards_file(line(1, "2026-01-01", "2026-01-31"), line(2, "2026-01-01", "2026-02-28"))]
    )
    assert [row["end_date"] for row in rows(client, "crr-auction-results", **{"from": "2026-02-01"})] == [
        "2026-02-28"
    ]


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("reports/lmps/rows/?point=x", "no filter 'point'. Choose from: run_time, settlement_point"),
        ("reports/lmps/rows.csv?from=soon", "from: 'soon' is not a date or time"),
        ("reports/projected-lmps/rows/?interval=x", "interval: 'x' is not a whole number"),
        ("reports/lmps/rows/?limit=0", "limit: give a whole number"),
        ("reports/lmps/rows/?cursor=1", "cursor is not one of yours"),
        ("feed/?after=1", "cursor is not one of yours"),
        ("postings/?slug=lmps", "no filter 'slug'"),
    ],
)
def test_a_bad_request_says_what_to_change(real_time, client, url, message):
    answer = client.get(f"/api/v1/{url}")
    assert (answer.status_code, message in answer.json()["detail"]) == (400, True)


def test_paging_keeps_to_its_snapshot_while_postings_arrive(three_runs, client, clock):
    def next_run():
        clock.shift(SCED_INTERVAL)
        request_due_sced()
        work()

    for listing in ("reports/projected-lmps/rows/?settlement_point_type=RN&", "postings/?report=lmps&"):
        whole = client.get(f"/api/v1/{listing}").json()["results"]
        assert every_page(client, f"/api/v1/{listing}limit={len(whole) // 3 - 1}", next_run) == whole


def test_the_feed_gives_each_posting_once_in_order(market):
    beta = with_token("beta")
    newest_first = beta.get("/api/v1/postings/").json()["results"]
    assert every_page(beta, "/api/v1/feed/?limit=4") == newest_first[::-1]
    cursor = beta.get("/api/v1/feed/").json()["cursor"]
    assert beta.get(f"/api/v1/feed/?after={cursor}").json() == {"results": [], "next": None, "cursor": cursor}
    submit("crr-results", auction_files(2026, beta_crr="1"))
    assert [each["report"] for each in beta.get(f"/api/v1/feed/?after={cursor}").json()["results"]] == [
        "crr-awards",
        "crr-holdings",
    ]


def test_every_format_holds_the_same_values_and_text_stays_text(db):
    name = "{=1+1} <b>&é"
    submit(
        "crr-results", [awards_file(f"1,,A,OBL,BUY,,{name},=Y,01/01/2012,01/31/2012,PeakWD,No,0.1,-8.176587")]
    )
    staff = with_token("staff")
    files = {ext: staff.get(f"/api/v1/reports/crr-amounts/rows.{ext}").content for ext in FORMATS}
    header, cells = (
        CalamineWorkbook.from_filelike(io.BytesIO(files["xlsx"])).get_sheet_by_index(0).to_python()
    )
    readings = {
        "json": rows(staff, "crr-amounts")[0],
        "csv": next(csv.DictReader(files["csv"].decode().splitlines())),
        "xml": {cell.tag: cell.text for cell in ElementTree.fromstring(files["xml"])[0]},
        "xlsx": dict(zip(header, cells, strict=True)),
        "parquet": pl.read_parquet(files["parquet"]).row(0, named=True),
    }
    for form, row in readings.items():
        # 0.1 MW * 336 h * -$8.176587 = -$274.7333232
        assert (Decimal(str(row["amount"])), row["source"]) == (Decimal("-274.73"), name), form
        assert row["sink"] == ("'=Y" if form == "csv" else "=Y")
    assert isinstance(readings["json"]["amount"], float)


def test_times_carry_their_offset_in_parquet_too(real_time, client):
    frame = pl.read_parquet(
        client.get("/api/v1/reports/lmps/rows.parquet", headers={"Accept": "text/csv"}).content
    )
    assert frame["run_time"][0] == datetime.fromisoformat("2026-01-15T18:00:00Z")


def test_a_download_that_would_be_cut_short_is_refused(real_time, client, monkeypatch):
    monkeypatch.setitem(FORMATS, "xml", Format("application/xml", FORMATS["xml"].write, most_rows=3))
    answer = client.get("/api/v1/reports/lmps/rows.xml")
    assert (answer.status_code, "More than 3 rows" in answer.json()["detail"]) == (400, True)


def test_the_schema_is_valid_and_describes_each_reports_rows(real_time, client, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", str(tmp_path / "schema.yaml"))
    operation = client.get("/api/v1/schema/").json()["paths"]["/api/v1/reports/lmps/rows/"]["get"]
    page = operation["responses"]["200"]["content"]["application/json"]["schema"]
    assert list(page["properties"]["results"]["items"]["properties"]) == list(rows(client, "lmps")[0])


def test_health_names_the_failing_part(db, client, monkeypatch):
    assert client.get("/health/").json() == {"database": "ok", "broker": "ok", "storage": "ok"}
    monkeypatch.setattr(health, "_storage", lambda: 1 / 0)
    answer = client.get("/health/")
    assert (answer.status_code, answer.json()["storage"]) == (503, "failing")
