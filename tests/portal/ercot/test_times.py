"""Clock changes, late and corrected postings, imports and simulation."""

import io
import zipfile
from datetime import date, timedelta

import polars as pl
import pytest
from django.test import Client

from portal.jobs.real_time.schedule import request_bus_lists
from portal.models import Posting, Run
from portal.reports import CATALOG
from settlements.clock import DAY, HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period
from settlements.formats.sources import Source, unpack
from settlements.operations.ercot_files import read_ercot_files
from tests.portal.ercot import prepared
from tests.portal.ercot.prepared import at, value
from tests.portal.ercot.reading import (
    API,
    DOWNLOAD,
    LISTING,
    api,
    api_rows,
    lines_of,
    listed,
    members,
    zip_of,
)
from tests.portal.market import submit, work
from tests.samples import NOON, source, three_bus

pytestmark = pytest.mark.django_db
NOVEMBER, MARCH = at("2026-11-01T01:00:00-05:00"), at("2026-03-08T01:00:00-06:00")


def columns(type_id, *places):
    lines = [line for each in reversed(listed(type_id, ending="csv")) for line in lines_of(each)[1:]]
    return [" ".join(line.split(",")[place] for place in places) for line in lines]


def test_novembers_second_pass_is_flagged_and_named(clock):
    for hour in (NOVEMBER, NOVEMBER + HOUR):
        prepared.post_sced(clock, hour + 6 * SCED_INTERVAL, ["system-lambda"])
        prepared.post_prices(clock, hour + 3 * SETTLEMENT_INTERVAL)
        prepared.post_past_hour(clock, hour)
    assert [(each["FriendlyName"], each["PublishDate"]) for each in listed(13114, ending="csv")] == [
        ("SCEDSYSLAMBDANP6322_20261101_013000_xhr_csv", "2026-11-01T01:30:17-06:00"),
        ("SCEDSYSLAMBDANP6322_20261101_013000_csv", "2026-11-01T01:30:17-05:00"),
    ]
    assert columns(13114, 0, 1) == ["11/01/2026 01:30:00 N", "11/01/2026 01:30:00 Y"]
    assert [each["FriendlyName"] for each in listed(12301, ending="csv")] == [
        "SPPHLZNP6905_20261101_0200_csv",
        "SPPHLZNP6905_20261101_0100_xhr_csv",
    ]
    assert columns(12301, 1, 2, 6)[::4] == ["2 4 N", "2 4 Y"]
    assert columns(12340, 1, 3) == [
        *("01:15 N", "01:30 N", "01:45 N", "01:00 Y", "01:15 Y", "01:30 Y", "01:45 Y", "02:00 Y")
    ]
    both = {"SCEDTimestampFrom": "2026-11-01T01:30:00", "SCEDTimestampTo": "2026-11-01T01:30:00"}
    found = api_rows("/np6-322-cd/sced_system_lambda", **both)
    assert [(each["repeatedHourFlag"], each["cappedSystemLambda"]) for each in found] == [
        (True, value(NOVEMBER) + 18),
        (False, value(NOVEMBER) + 6),
    ]
    assert api_rows("/np6-322-cd/sced_system_lambda", repeatHourFlag="true", systemLambdaFrom=0) == found[:1]


@pytest.mark.parametrize(
    ("issued", "hours"),
    [
        (NOVEMBER - 2 * HOUR, ["24:00 N", "1:00 N", "2:00 N", "2:00 Y", "3:00 N", "4:00 N"]),
        (MARCH - 2 * HOUR, ["24:00 N", "1:00 N", "2:00 N", "4:00 N", "5:00 N", "6:00 N"]),
    ],
)
def test_hours_end_as_ercots_do_when_the_clocks_change(clock, issued, hours):
    prepared.post_outlook(clock, issued)
    assert columns(12311, 1, 7) == columns(12312, 1, 11) == columns(14837, 1, 13)[::2] == hours
    assert columns(12324, 1, 7)[::2] == [each.zfill(7) for each in hours]
    assert columns(13103, 1) == [each.split(":")[0] for each in hours]


def test_demand_and_prices_are_labelled_by_their_end_in_march_and_at_midnight(clock):
    prepared.post_past_hour(clock, MARCH - 2 * HOUR)
    prepared.post_prices(clock, MARCH - 5 * SETTLEMENT_INTERVAL)
    prepared.post_past_hour(clock, MARCH)
    assert columns(12340, 0, 1)[2:] == [
        "03/07/2026 23:45",
        *(f"03/08/2026 {time}" for time in ("00:00", "01:15", "01:30", "01:45", "03:00")),
    ]
    assert listed(12301)[0]["FriendlyName"] == "SPPHLZNP6905_20260308_0000_csv"
    assert columns(12301, 0, 1, 2)[0] == "03/07/2026 24 4"


def test_capped_and_uncapped_columns_start_on_ercots_date(clock):
    midnight = at("2026-08-27T00:00:00-05:00")
    for time in (midnight - SCED_INTERVAL, midnight):
        prepared.post_sced(clock, time)
    headers = {id: [lines_of(each)[0] for each in listed(id, ending="csv")] for id in (13114, 11485, 12300)}
    assert headers == {
        13114: [
            f"SCEDTimeStamp,RepeatedHourFlag,{end}"
            for end in ("CappedSystemLambda,UncappedSystemLambda", "SystemLambda")
        ],
        11485: [
            f"SCEDTimestamp,RepeatedHourFlag,ElectricalBus,{end}" for end in ("CappedLMP,UncappedLMP", "LMP")
        ],
        12300: ["SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP"] * 2,
    }


def test_a_correction_takes_the_place_of_the_file_and_reaches_pollers(clock):
    for start in (NOON, NOON + SETTLEMENT_INTERVAL):
        prepared.post_prices(clock, start)
    newest, wrong = listed(12301, ending="csv")
    before = zip_of(wrong)
    prepared.post_prices(clock, NOON, delay=30 * DAY, more=1000)

    [corrected] = listed(12301, ending="csv")  # The other has left the window of seven days.
    assert corrected["ConstructedName"].endswith(
        ".20260214.120000000.SPPHLZNP6905_retry_20260115_1215_csv.zip"
    )
    assert corrected["PublishDate"] == "2026-02-14T12:00:00-06:00"
    assert int(corrected["DocID"]) > int(newest["DocID"])
    assert float(lines_of(corrected)[1].split(",")[5]) == value(NOON) + 1000
    assert zip_of(wrong) == before

    def archived(first, last=""):
        found = api("/archive/np6-905-cd", postDatetimeFrom=first, postDatetimeTo=last)["archives"]
        return [(str(each["docId"]), each["postDatetime"][5:19]) for each in found]

    on_time, due = (newest["DocID"], "01-15T12:32:00"), (corrected["DocID"], "01-15T12:15:01")
    came = (corrected["DocID"], "02-14T12:00:00")
    assert archived("2026-01-15", "2026-01-15") == [on_time, due]
    assert archived("2026-02-14T11:59:00") == archived("2026-02-14", "2026-02-14T12:00:00") == [came]
    assert archived("") == [came, on_time]
    clock.shift(30 * DAY)
    assert [each["docId"] for each in api("/bundle/np6-905-cd")["bundles"]] == [-202601]
    assert Client().get(f"{API}/bundle/np6-905-cd?download=-202602").status_code == 404


def test_a_missed_interval_reaches_pollers_and_never_passes_for_the_latest(clock):
    def post(minutes, late):
        time = NOON + timedelta(minutes=minutes)
        prepared.post_sced(clock, time, ["lmps"], delay=timedelta(minutes=late, seconds=17.5))
        return [
            (each["FriendlyName"][-10:-6], each["PublishDate"][11:19]) for each in listed(12300, ending="csv")
        ]

    post(0, late=0)
    post(-60, late=61)  # History from before the first file.
    post(10, late=0)
    earlier = [("1200", "12:00:17"), ("1100", "11:00:01")]
    assert post(5, late=6) == [("1210", "12:10:17"), ("1205", "12:05:01"), *earlier]
    assert post(15, late=0) == [("1215", "12:15:17"), ("1205", "12:15:17"), ("1210", "12:10:17"), *earlier]
    window = {"postDatetimeFrom": "2026-01-15T12:00:18", "postDatetimeTo": "2026-01-15T12:11:17"}
    assert [each["friendlyName"] for each in api("/archive/np6-788-cd", **window)["archives"]] == [
        "LMPSROSNODENP6788_retry_20260115_120500_csv",
        "LMPSROSNODENP6788_20260115_121000_csv",
    ]


def test_a_file_is_listed_until_its_expiry_and_archived_for_good(clock):
    prepared.post_sced(clock, NOON, ["lmps"])
    clock.move_to(at(listed(12300)[0]["ExpiredDate"]).timestamp())
    assert len(listed(12300)) == 2
    clock.shift(1)
    assert listed(12300) == []
    assert len(api("/archive/np6-788-cd")["archives"]) == 1


def test_an_imported_day_is_a_file_for_each_run_and_reads_back(clock):
    lines = [
        "SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP",
        "01/14/2026 11:40:17,N,A_RN,       23.53",
        "01/14/2026 11:40:17,N,HB_WEST,      -23.29",
        "01/14/2026 11:45:14,N,A_RN,     5000.00",
    ]
    submit("ercot-history", [source("lmps.csv", *lines)])
    later, earlier = listed(12300, ending="csv")
    assert (earlier["FriendlyName"], earlier["PublishDate"]) == (
        "LMPSROSNODENP6788_20260114_114017_csv",
        "2026-01-14T11:40:18-06:00",
    )
    assert (lines_of(earlier), lines_of(later)) == (lines[:3], [lines[0], lines[3]])
    found = api("/np6-788-cd/lmp_node_zone_hub", SCEDTimestampFrom="2026-01-14T11:41:00")
    assert found["data"] == [["2026-01-14T11:45:14", False, "A_RN", 5000.0]]


def test_our_import_reads_our_files_back(clock):
    prepared.post_outlook(clock, NOVEMBER)
    for time in (NOVEMBER + 11 * SCED_INTERVAL, NOVEMBER + 23 * SCED_INTERVAL):
        prepared.post_sced(clock, time)
        prepared.post_look_ahead(clock, time)
    prepared.post_prices(clock, NOVEMBER + HOUR)
    prepared.post_past_hour(clock, NOVEMBER + HOUR)
    zips = [
        Source(each["ConstructedName"], zip_of(each))
        for type_id in (12300, 13073, 12301, 12302, 12312)
        for each in listed(type_id)
    ]
    tables, _ = read_ercot_files(unpack(zips), date(2026, 11, 1))
    for slug, time, number, count in (
        ("lmps", "run_time", "lmp", 6),
        ("projected-lmps", "interval_start", "lmp", 12),
        ("settlement-point-prices", "interval_start", "price", 4),
        ("hourly-shadow-prices", "run_time", "shadow_price", 4),
        ("weather-zone-forecasts", "hour_start", "mw", 54),
    ):
        lowest = tables[slug].group_by(time).agg(pl.min(number)).rows()
        assert (tables[slug].height, lowest) == (count, [(moment, value(moment)) for moment, _ in lowest]), (
            slug
        )


@pytest.mark.parametrize(
    ("name", "type_id"),
    [
        ("np6-788-cd_sced_lmp", 12300),
        ("np6-970-cd_rtd_indicative_lmp", 13073),
        ("np3-561-cd_load_forecast_by_weather_zone", 12312),
        ("np6-86-cd_sced_shadow_prices", 12302),
    ],
)
def test_ercots_own_rows_come_out_as_they_went_in(data, clock, name, type_id):
    clock.move_to(at("2026-09-08T00:00:00-05:00").timestamp())
    real = (data / "layouts" / f"{name}.csv").read_bytes()
    submit("ercot-history", [Source(f"{name}.csv", real)])
    [document] = listed(type_id, ending="csv")
    [ours] = members(zip_of(document)).values()
    # We number constraints ourselves, and ERCOT works out the violation before it rounds.
    theirs, ours = (
        pl.read_csv(each).drop("ConstraintID", "ViolatedMW", strict=False).sort(pl.all())
        for each in (real, ours)
    )
    assert (ours.columns, ours.rows()) == (theirs.columns, theirs.rows())


def test_simulated_data_is_marked_and_gives_way_to_real(clock):
    prepared.post_sced(clock, NOON, ["lmps"], simulated=True)
    [document] = listed(12300, ending="csv")
    name = "SIMULATED LMPs by Resource Nodes, Load Zones and Trading Hubs"
    assert document["ReportName"] == api("/np6-788-cd")["name"] == name
    assert api("/np6-788-cd/lmp_node_zone_hub")["report"]["reportDisplayName"] == name
    assert api("/archive/np6-788-cd")["product"]["name"] == name
    assert name in Client().get("/misapp/GetReports.do?reportTypeId=12300").text
    assert zipfile.ZipFile(io.BytesIO(zip_of(document))).comment.startswith(b"SIMULATED")
    answers = [
        Client().get(url)
        for url in (
            *(f"{path}?reportTypeId=12300" for path in (LISTING, "/misapp/GetReports.do")),
            f"{DOWNLOAD}?doclookupId={document['DocID']}",
            *(f"{API}/{path}" for path in ("", "np6-788-cd", "np6-788-cd/lmp_node_zone_hub")),
            *(f"{API}/{kind}/np6-788-cd" for kind in ("archive", "bundle")),
        )
    ]
    answers.append(
        Client().post(
            f"{API}/archive/np6-788-cd/download", {"docIds": [document["DocID"]]}, "application/json"
        )
    )
    assert {each["X-Simulated-Data"] for each in answers} == {"true"}

    prepared.post_sced(clock, NOON + SCED_INTERVAL, ["lmps"])
    assert [each["FriendlyName"][-10:] for each in listed(12300, ending="csv")] == ["120500_csv"]
    assert {each["SCEDTimestamp"] for each in api_rows("/np6-788-cd/lmp_node_zone_hub")} == {
        "2026-01-15T12:05:00"
    }
    assert listed(12300, ending="csv", series="simulated") == [document]


@pytest.mark.parametrize(("simulated", "line"), [(True, "1.0000,2.0000,3.0000,4.0000"), (False, ",,,")])
def test_only_the_example_markets_zones_stand_in_for_ercots(clock, simulated, line):
    zones = {"LZ_METRO": 1.0, "LZ_VALLEY": 2.0, "LZ_PLAINS": 3.0, "LZ_COAST": 4.0, "SYSTEM": 10.0}
    rows = [{"issued": NOON, "hour_start": NOON, "load_zone": zone, "mw": mw} for zone, mw in zones.items()]
    prepared.post(clock, "outlook", Period(NOON, NOON + HOUR), HOUR / 2, {"load-forecasts": rows}, simulated)
    assert lines_of(listed(12311)[0])[1] == f"01/15/2026,13:00,{line},10.0000,N"


def test_a_network_from_an_earlier_release_gets_its_list_of_buses(monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.delitem(CATALOG, "network-buses")
        submit("network", [three_bus()])
    assert listed(10008) == []
    for _ in range(2):
        request_bus_lists()
        work()
    assert len(listed(10008)) == Posting.objects.filter(report="settlement-points").count() == 1
    assert Run.objects.filter(kind="network").count() == 2
