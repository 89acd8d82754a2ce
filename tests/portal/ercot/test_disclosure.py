"""The 60-Day SCED Disclosure, on the three-bus case."""

import io
import json
import zipfile

import pytest
from django.test import Client

from portal.ercot_api.layouts.disclosure import fitted
from portal.jobs.real_time.disclosure import DISCLOSE, request_due_disclosures
from portal.jobs.requests import rerun
from portal.models import Posting, Representation, Run
from portal.participants import register
from settlements.clock import DAY, SCED_INTERVAL, Period
from settlements.formats.sources import Source
from tests.portal.copies import build_or_copy
from tests.portal.ercot.prepared import at
from tests.portal.ercot.reading import api, api_rows, listed, members, records, zip_of
from tests.portal.market import rows, run_until, submit, submit_tables, with_token, work
from tests.samples import NOON, source, three_bus

EXPIRY = at("2026-03-16T00:00:00-05:00")  # 16 days of January, 28 of February and 16 of March.


def pairs(name, count):
    return [f"{name}-{part}{n}" for n in range(1, count + 1) for part in ("MW", "Price")]


HEADERS = {
    "60d_SCED_Gen_Resource_Data-16-MAR-26.csv": [
        *("SCED Time Stamp", "Repeated Hour Flag", "QSE", "DME", "Resource Name", "Resource Type"),
        *(*pairs("SCED1 Curve", 35), *pairs("SCED2 Curve", 35)),
        *("Output Schedule", "HSL", "HASL", "HDL", "LSL", "LASL", "LDL", "Telemetered Resource Status"),
        *("Base Point", "Telemetered Net Output"),
        *(f"Ancillary Service {each}" for each in ("REGUP", "REGDN", "RRS", "RRSFFR", "NSRS", "ECRS")),
        *("Bid_Type", "Start Up Cold Offer", "Start Up Hot Offer", "Start Up Inter Offer", "Min Gen Cost"),
        *(*pairs("Submitted TPO", 10), "Proxy Extension"),
    ],
    "60d_Load_Resource_Data_in_SCED-16-MAR-26.csv": [
        *(
            "SCED Time Stamp",
            "Repeated Hour Flag",
            "QSE",
            "DME",
            "Resource Name",
            "Telemetered Resource Status",
        ),
        *("Max Power Consumption", "Low Power Consumption", "Real Power Consumption"),
        *(f"AS Responsibility for {x}" for x in ("RRS", "RRSFFR", "NonSpin", "RegUp", "RegDown", "ECRS")),
        *(*pairs("SCED Bid to Buy Curve", 10), "HASL", "HDL", "LASL", "LDL", "Base Point"),
    ],
    "60d_SCED_SMNE_GEN_RES-16-MAR-26.csv": [
        "Interval Time",
        "Interval Number",
        "Resource Code",
        "Interval Value",
    ],
}


def telemetry(time, beta="ON"):
    mw = 60 + 2 * (time - NOON) // SCED_INTERVAL
    lines = [f"ALPHA_UNIT,{mw},ON,5", f"BETA_UNIT,180,{beta},0"]
    submit_tables(time, resource_state=["resource,mw,status,reg_down", *lines])


def solve_three_runs(clock):
    """ALPHA's offer covers its range. BETA's stops at 300 MW, so a proxy extends it to 400."""
    register.represent_from(NOON.date(), {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}, simulated=False)
    submit("network", [three_bus()])
    submit_tables(
        offers=[
            *("resource,mw,price", "ALPHA_UNIT,0,10", "ALPHA_UNIT,400,10"),
            *("BETA_UNIT,0,30", "BETA_UNIT,300,30"),
        ],
        resource_parameters=["resource,category", "ALPHA_UNIT,NUCLEAR"],
    )
    telemetry(NOON)
    rerun(Run.objects.get(kind="sced"), "With offers")
    work()
    run_until(clock, NOON + 2 * SCED_INTERVAL, telemetry)


@pytest.fixture
def three_runs(db, clock, request):
    build_or_copy(request, solve_three_runs, clock)


def disclose(clock, moment=EXPIRY):
    clock.move_to(moment.timestamp())
    request_due_disclosures()
    work()


def test_nothing_is_posted_before_protection_expires_whoever_asks(three_runs, clock):
    clock.move_to(EXPIRY.timestamp() - 1)
    request_due_disclosures()
    assert not Run.objects.filter(kind=DISCLOSE.kind).exists()
    day = NOON.date()
    early = DISCLOSE.request(str(day), Period.of_days(day), simulated=False, trigger="backfill")
    rerun(Run.objects.filter(kind="sced").first(), "Again")
    work()
    early.refresh_from_db()
    assert (early.status, early.log) == ("failed", "2026-01-15 is protected until 2026-03-16 00:00 CDT.")
    assert not Posting.objects.filter(report__startswith="sced-disclosure").exists()

    for _ in range(2):
        disclose(clock)
    [document] = listed(13052)
    assert document["PublishDate"] == "2026-03-16T00:00:01-05:00"
    assert Run.objects.filter(kind=DISCLOSE.kind, status="succeeded").count() == 1


def test_the_zip_has_ercots_members_with_proxies_marked_and_our_import_reads_it(three_runs, clock):
    disclose(clock)
    [document] = listed(13052)
    assert (
        document["ConstructedName"]
        == "ext.00013052.0000000000000000.20260316.000001000.60_Day_SCED_Disclosure.zip"
    )
    files = members(data := zip_of(document))
    assert {name: file.decode().splitlines()[0] for name, file in files.items()} == {
        name: ",".join(f'"{each}"' for each in header) for name, header in HEADERS.items()
    }
    assert b"estimated from telemetry" in zipfile.ZipFile(io.BytesIO(data)).comment
    generation, load, energy = files.values()
    assert generation.count(b'"') == 2 * 7 * len(next(iter(HEADERS.values())))
    assert records(load) == []
    alpha, beta = ({name: text for name, text in row.items() if text} for row in records(generation)[2:4])

    def curve(row, name):
        return [float(text) for header, text in row.items() if header.startswith(name)]

    assert {name: text for name, text in alpha.items() if "-" not in name} == {
        **{"SCED Time Stamp": "01/15/2026 12:05:00", "Repeated Hour Flag": "N", "QSE": "ALPHA"},
        **{"Resource Name": "ALPHA_UNIT", "Resource Type": "NUC", "Telemetered Resource Status": "ON"},
        **dict.fromkeys(("HSL", "HASL", "HDL"), "400.00"),
        **dict.fromkeys(("LSL", "LASL", "LDL"), "0.00"),  # From RTC+B, no service narrows the limits.
        **{"Base Point": "60.00", "Telemetered Net Output": "62.00", "Ancillary Service REGDN": "5.00"},
        **{f"Ancillary Service {each}": "0.00" for each in ("REGUP", "RRS", "NSRS")},
        "Proxy Extension": "N",
    }
    assert curve(alpha, "SCED1") == curve(alpha, "Submitted") == [0, 10, 400, 10]
    # 6.5.7.3(3)(c): a cent under the cap from 1 MW above the offer, and the cap at HSL.
    assert curve(beta, "SCED1") == curve(beta, "SCED2") == [0, 30, 300, 30, 301, 1999.99, 400, 2000]
    assert (curve(beta, "Submitted"), beta["Proxy Extension"], beta["Base Point"]) == (
        [0, 30, 300, 30],
        "Y",
        "180.00",
    )
    assert len(records(energy)) == 2 * 96
    assert list(records(energy)[0].values()) == ["01/15/2026 00:14:59", "1", "ALPHA_UNIT", ""]
    assert [list(row.values()) for row in records(energy) if row["Interval Value"]] == [
        ["01/15/2026 12:14:59", "49", "ALPHA_UNIT", "15.5000"],
        ["01/15/2026 12:14:59", "49", "BETA_UNIT", "45.0000"],
    ]

    [row] = api_rows(
        "/np3-965-er/60_sced_gen_res_data", proxyExtension="Y", SCEDTimestampFrom="2026-01-15T12:10:00"
    )
    assert (row["resourceName"], row["SCED2CurvePrice3"], row["SCED2CurveMW5"]) == (
        "BETA_UNIT",
        1999.99,
        None,
    )
    assert api("/np3-965-er/60_sced_smne_gen_res", intervalValueFrom=20)["data"] == [
        ["2026-01-15T12:14:59", 49, "BETA_UNIT", 45.0]
    ]
    assert api_rows("/np3-965-er/60_load_res_data_in_sced", sort="HDL") == []
    ours = rows(Client(), "sced-disclosure", proxy="true")
    assert {(each["resource"], each["curve"]) for each in ours} == {("BETA_UNIT", "extended offer")}
    assert 'class="chart"' in Client().get("/reports/sced-disclosure/").text

    submit("gredp", [Source(document["ConstructedName"], data)])
    scored = rows(with_token("alpha-viewer"), "gredp-intervals")
    assert [(each["atg"], each["abp"], each["estimate"]) for each in scored if each["atg"]][:2] == [
        (pytest.approx(61, abs=0.02), 60, True),
        (pytest.approx(63, abs=0.02), 60, True),
    ]


def test_a_late_or_corrected_day_stays_on_its_date_and_lists_off_line_units(three_runs, clock):
    disclose(clock, EXPIRY + 3 * DAY)
    [first] = listed(13052)
    before = zip_of(first)
    clock.shift(DAY)
    telemetry(NOON + 2 * SCED_INTERVAL, beta="OUT")
    rerun(Run.objects.filter(kind="sced").latest("period_start"), "BETA had tripped")
    work()
    [second] = listed(13052)
    assert {each["PublishDate"] for each in (first, second)} == {"2026-03-16T00:00:01-05:00"}
    generation, _, energy = map(records, members(zip_of(second)).values())
    columns = ("Resource Name", "Telemetered Resource Status", "Base Point", "SCED1 Curve-MW1")
    assert [generation[-1][name] for name in columns] == ["BETA_UNIT", "OUT", "0.00", ""]
    assert (len(energy), zip_of(first)) == (192, before)
    assert b"estimated from telemetry" in zipfile.ZipFile(io.BytesIO(zip_of(second))).comment


def test_meter_data_takes_the_place_of_the_estimate_even_after_the_day_is_disclosed(three_runs, clock):
    def meter(*lines):
        submit("settlement", [source("meter.csv", "interval_start,resource,mwh", *lines)])

    def energy():
        found = records(list(members(zip_of(*listed(13052))).values())[-1])
        return [" ".join(list(row.values())[1:]) for row in found if row["Interval Value"]]

    meter("2026-01-15T12:00:00-06:00,ALPHA_UNIT,15.25", "2026-01-16T00:00:00-06:00,ALPHA_UNIT,99")
    assert listed(13052) == []
    disclose(clock)
    assert energy() == ["49 ALPHA_UNIT 15.2500", "49 BETA_UNIT 45.0000"]
    assert [each["resource"] for each in rows(Client(), "sced-disclosure-energy", metered="true")] == [
        "ALPHA_UNIT"
    ]
    meter("2026-01-15T12:00:00-06:00,ALPHA_UNIT,15.75", "2026-01-15T23:45:00-06:00,BETA_UNIT,-1")
    assert energy() == ["49 ALPHA_UNIT 15.7500", "49 BETA_UNIT 45.0000", "96 BETA_UNIT -1.0000"]


def test_a_resource_without_a_qse_is_left_out_and_named(three_runs, clock):
    Representation.objects.filter(qse__code="BETA").delete()
    disclose(clock)
    assert [each["resource"] for each in rows(Client(), "sced-disclosure")] == ["ALPHA_UNIT"] * 3
    assert Posting.objects.get(report="sced-disclosure").notes == [
        "Left out, for lack of a QSE: BETA_UNIT.",
        "SCED solved 3 of the day's 288 intervals.",
    ]


def test_a_curve_too_long_for_the_columns_keeps_its_ends_and_corners():
    points = [[mw, 20 + mw / 10 + 500 * (mw > 50)] for mw in range(0, 130, 10)]
    assert json.loads(fitted(json.dumps(points), 4)) == [[0, 20], [50, 25], [60, 526], [120, 532]]
