"""Unmodified gridstatus, in its own environment, against a live server.

The server runs in this process, so that its clock can visit each day. Every prepared value says which
instant it is about, so a row at the wrong time fails. TEST_GRIDSTATUS_PYTHON reuses an environment.
"""

import json
import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import pytest
import time_machine
from django.utils import timezone

from portal.intake.submission import Submission
from portal.jobs import requests
from portal.jobs.real_time.disclosure import request_due_disclosures
from portal.participants import register
from portal.participants.models import User
from settlements.clock import DAY, HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period
from tests.conftest import ROOT
from tests.portal.ercot import prepared
from tests.portal.ercot.prepared import FORECAST_HOURS, POINTS, at, value
from tests.portal.market import run_until, submit, work
from tests.samples import tables, three_bus

pytestmark = [pytest.mark.slow, pytest.mark.django_db(transaction=True)]

CLIENT = Path(__file__).with_name("gridstatus_client")
LOGIN = ("trader", "correct horse battery")
ORDINARY, NOVEMBER, MARCH = date(2026, 9, 9), date(2026, 11, 1), date(2026, 3, 8)
UNITS = {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}
EARLY = 4 * HOUR
PRICED = (*POINTS, "LZ_WEST_EW")
TYPES = ("Trading Hub", "Load Zone", "Resource Node", "Load Zone Energy Weighted")
WEATHER_ZONES = ("Coast", "East", "Far West", "North", "North Central", "South Central", "Southern", "West")


@pytest.fixture(scope="module")
def python(tmp_path_factory, unavailable):
    if given := os.environ.get("TEST_GRIDSTATUS_PYTHON"):
        return given
    folder = tmp_path_factory.mktemp("gridstatus")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python"]
    install = ["install", "--quiet", "--no-compile", "--no-deps", "-r", CLIENT / "requirements.txt"]
    done = subprocess.run([*pip, *install], capture_output=True, text=True)
    if done.returncode:
        unavailable(f"gridstatus cannot be installed: {done.stderr[-500:]}")
    return folder / "bin/python"


@pytest.fixture(scope="module")
def call(python, live_server, tmp_path_factory):
    """Evaluates a line of gridstatus at the server's time. `call.sent` has its requests."""
    log = tmp_path_factory.mktemp("client") / "log"
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [python, CLIENT / "main.py", live_server.url, *LOGIN],
            env=os.environ | {"PYTHONPATH": str(ROOT / "docs")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as client,
    ):

        def call(code):
            print(json.dumps([timezone.now().timestamp(), code]), file=client.stdin, flush=True)
            line = client.stdout.readline()
            assert line, log.read_text()
            answer = json.loads(line)
            assert "error" not in answer, f"{code}\n{answer['error']}"
            call.sent = answer["sent"]
            return answer["result"]

        yield call


@pytest.fixture
def clock():
    with time_machine.travel(at("2026-01-01T00:00:00-06:00").timestamp(), tick=False) as traveller:
        User.objects.create_user(LOGIN[0], password=LOGIN[1])
        yield traveller


def span(start, end):
    """With `end`, gridstatus prints errors and carries on unless it is told to raise them."""
    return f"t('{start.isoformat()}'), end=t('{end.isoformat()}'), error='raise'"


def same(found, columns, expected):
    """Exactly these rows, each once, in any order."""
    rows = [tuple(each.timestamp() if hasattr(each, "tzinfo") else each for each in row) for row in expected]
    assert rows
    assert sorted(tuple(row[name] for name in columns) for row in found) == sorted(rows)


def sced_runs(period):
    """Through the clock change, and on either side of the day's end."""
    return [
        *Period(period.start, period.start + EARLY).steps(SCED_INTERVAL),
        period.end - SCED_INTERVAL,
        period.end,
    ]


def post_day(clock, day):
    """Prices all day, and the rest in its first hours, where the clocks change."""
    period = Period.of_days(day)
    clock.move_to((period.start - HOUR).timestamp())
    submit("network", [three_bus()], effective=period.start)
    for time in Period(period.start, period.end + SCED_INTERVAL).steps(SCED_INTERVAL):
        is_early, is_past_start = time <= period.start + EARLY, time > period.start
        with_lmps = day == ORDINARY and (time < period.start + HOUR or time >= period.end - SCED_INTERVAL)
        if time in sced_runs(period):
            prepared.post_sced(clock, time, None if with_lmps else ["system-lambda"])
        if is_early and time.minute == 0:
            prepared.post_outlook(clock, time)
        if is_early and time.minute in (0, 55):
            prepared.post_look_ahead(clock, time)
        if is_early and is_past_start and time.minute == 0:
            prepared.post_past_hour(clock, time - HOUR)
        if is_past_start and time.minute % 15 == 0:
            prepared.post_prices(clock, time - SETTLEMENT_INTERVAL)
    return period


def check_prices(found, starts):
    same(
        found,
        ("Interval Start", "Interval End", "Location", "Location Type", "SPP"),
        [
            (start, start + SETTLEMENT_INTERVAL, name, kind, value(start, place))
            for start in starts
            for place, (name, kind) in enumerate(zip(PRICED, TYPES, strict=True))
        ],
    )


def check_lmps(found, times, names=POINTS):
    expected = [(time, name, value(time, place)) for time in times for place, name in enumerate(names)]
    same(found, ("SCED Timestamp", "Location", "LMP"), expected)


def check_projections(found, period):
    same(
        found,
        ("RTD Timestamp", "Interval Start", "Location", "Location Type", "LMP"),
        [
            (time, start, name, kind, value(start, place))
            for time in period.steps(SCED_INTERVAL)
            for start in (time + SCED_INTERVAL, time + 2 * SCED_INTERVAL)
            for place, (name, kind) in enumerate(POINTS.items())
            if time.minute in (0, 55)
        ],
    )


def forecast_hours(period):
    """Each forecast's posting time, with each hour that it covers."""
    issues = period.steps(HOUR)
    return [(each + timedelta(seconds=20), each + n * HOUR) for each in issues for n in range(FORECAST_HOURS)]


def check_forecast(found, period, zones):
    names = (*zones, "System Total")
    expected = [
        (*times, *(value(times[1], n) for n in range(len(names)))) for times in forecast_hours(period)
    ]
    same(found, ("Publish Time", "Interval Start", *names), expected)


def check_every_day(call, day, period):
    """The calls that are proven on both clock-change days. It gives the first hours."""
    check_prices(call(f"e.get_spp('{day}', market='REAL_TIME_15_MIN')"), period.steps(SETTLEMENT_INTERVAL))
    # gridstatus takes the runs after one midnight up to the next, included.
    runs = sced_runs(period)[1:]
    same(
        call(f"e.get_sced_system_lambda('{day}')"),
        ("SCED Timestamp", "System Lambda"),
        [(time, value(time)) for time in runs],
    )
    early = Period(period.start, period.start + EARLY)
    found = call(f"e.get_load_forecast({span(early.start, early.end)})")
    check_forecast(found, early, ("North", "South", "West", "Houston"))
    return early


def check_repeated_hour_calls(call, early):
    between = span(early.start, early.end)
    check_projections(call(f"e.get_indicative_lmp_by_settlement_point({between})"), early)
    same(
        call(f"e.get_system_wide_actual_load({between})"),
        ("Interval Start", "Demand"),
        [(start, value(start)) for start in early.steps(SETTLEMENT_INTERVAL)],
    )


def solve_and_disclose(clock, period):
    """Real SCED runs for half an hour, which in November spans the clock change."""
    solved = Period(period.start + 7 * SETTLEMENT_INTERVAL, period.start + 9 * SETTLEMENT_INTERVAL)
    times = solved.steps(SCED_INTERVAL)
    states = [f"{time.isoformat()},{unit},{60 + 4 * n}" for n, time in enumerate(times) for unit in UNITS]
    files = tables(
        solved.start,
        offers=["resource,mw,price", "BETA_UNIT,0,30", "BETA_UNIT,300,30"],
        resource_state=["time,resource,mw", *states],
    )
    clock.move_to(solved.start.timestamp())
    register.represent_from(MARCH, UNITS, simulated=False)
    for kind, file in ({"network": three_bus()} | files).items():
        requests.submit(Submission(kind, [file]))
    run_until(clock, times[-1])
    clock.move_to((period.start + 60 * DAY + 3 * HOUR).timestamp())
    request_due_disclosures()
    work()
    return solved


def check_disclosure(found, period, solved):
    times = solved.steps(SCED_INTERVAL)
    proxy = [[0, 30], [300, 30], [301, 1999.99], [400, 2000]]
    same(
        found["sced_gen_resource"],
        ("SCED Timestamp", "QSE", "Base Point", "Telemetered Net Output", "SCED2 Offer Curve"),
        [
            (time, qse, mw, 60 + 4 * n, curve)
            for n, time in enumerate(times)
            for qse, mw, curve in (("ALPHA", 60, [[0, 10], [400, 10]]), ("BETA", 180, proxy))
        ],
    )
    energy = {solved.start: 16, solved.start + SETTLEMENT_INTERVAL: 19}
    same(
        found["sced_smne"],
        ("Interval Start", "Resource Name", "Interval Number", "Interval Value"),
        [
            (start, name, number, energy.get(start))
            for number, start in enumerate(period.steps(SETTLEMENT_INTERVAL), 1)
            for name in UNITS
        ],
    )
    assert found["sced_load_resource"] == []


def check_mappings(call):
    same(
        call("e.get_settlement_points_electrical_bus_mapping('latest')"),
        ("Electrical Bus", "Voltage Level", "Settlement Load Zone", "Resource Node", "Hub"),
        [(1, 345, "LZ_1", "RN_1", "HB_1"), (2, 345, "LZ_1", "RN_2", "HB_1"), (3, 138, "LZ_1", None, None)],
    )
    same(call("e.get_hub_name_dc_ties('latest')"), ["Name"], [["HB_1"]])
    for name in ("resource_node_to_unit", "ccp_resource_names", "noie_mapping"):
        assert call(f"e.get_{name}('latest')") == []


def check_hourly_reports(call, early):
    between, hours = span(early.start, early.end), forecast_hours(early)
    found = call(f"e.get_load_forecast({between}, forecast_type=reports.BY_WEATHER_ZONE)")
    check_forecast(found, early, WEATHER_ZONES)
    for client in ("e", "api"):
        same(
            call(f"{client}.get_load_forecast_by_model({between})"),
            ("Publish Time", "Interval Start", "Model", "In Use Flag", "Far West", "System Total"),
            [
                (posted, hour, model, model == "A", value(hour, 2) + more, value(hour, 8) + more)
                for posted, hour in hours
                for model, more in (("A", 0), ("B", 100))
            ],
        )
        same(
            call(f"{client}.get_hourly_resource_outage_capacity({between})"),
            (
                "Publish Time",
                "Interval Start",
                "Total Resource MW",
                "Total IRR MW Zone West",
                "Total New Equip Resource MW",
            ),
            [(posted, hour, 4 * value(hour), 2, 60) for posted, hour in hours],
        )


def check_rows_or_archive(call, start, route):
    """Files are posted seconds after their run, and hourly ones after their hour."""
    times = Period(start, start + 4 * SCED_INTERVAL).steps(SCED_INTERVAL)
    between = span(start, times[-1] + timedelta(minutes=1))
    check_lmps(call(f"api.get_lmp_by_settlement_point({between})"), times)
    check_lmps(call(f"api.get_lmp_by_bus({between})"), times, ("BUS_0", "BUS_1"))
    assert route in call.sent[-1]
    later = HOUR * (route == "/download")
    same(
        call(f"api.get_shadow_prices_sced({span(start + later, start + later + 23 * SCED_INTERVAL)})"),
        ("SCED Timestamp", "Constraint ID", "Constraint Name", "Shadow Price", "Violated MW", "CCT Status"),
        [
            (time, n + 1, f"LINE_{n}", value(time, n), 1.5, status)
            for time in Period(start, start + 2 * HOUR).steps(6 * SCED_INTERVAL)
            for n, status in enumerate(("COMP", "NONCOMP"))
        ],
    )


def test_an_ordinary_day(call, clock):
    period = post_day(clock, ORDINARY)
    early = check_every_day(call, ORDINARY, period)
    check_repeated_hour_calls(call, early)
    check_hourly_reports(call, early)
    check_mappings(call)

    start, first_hour = period.start, Period(period.start, period.start + HOUR).steps(SCED_INTERVAL)
    # These take no such option.
    between = span(start, start + 3 * SCED_INTERVAL).removesuffix(", error='raise'")
    check_lmps(call(f"e.get_lmp_by_settlement_point({between})"), first_hour[1:4])
    check_lmps(call(f"e.get_lmp_by_bus({between})"), first_hour[1:4], ("BUS_0", "BUS_1"))
    check_lmps(call("e.get_lmp_by_settlement_point('latest')"), [period.end])
    check_lmps(call(f"e.get_lmp('{ORDINARY}')"), [*first_hour, period.end - SCED_INTERVAL])

    check_prices(
        call(f"api.get_spp_real_time_15_min({span(early.start, early.end)})"),
        early.steps(SETTLEMENT_INTERVAL),
    )
    posted = Period(early.start, early.end + SCED_INTERVAL)
    check_projections(call(f"api.get_indicative_lmp_by_settlement_point('{ORDINARY}')"), posted)
    same(
        call(f"api.get_load_distribution_factors('{ORDINARY}')"),
        ("Publish Time", "Interval Start", "Load ID", "Distribution Factor"),
        [
            (*times, *share)
            for times in forecast_hours(posted)
            for share in (("BUS_0", 0.25), ("BUS_1", 0.75))
        ],
    )
    bounds = f"t('{start.isoformat()}'), t('{first_hour[3].isoformat()}')"
    found = call(f"api.get_historical_data('/np6-322-cd/sced_system_lambda', {bounds}, bulk_download=False)")
    same(found, ["CappedSystemLambda"], [[value(time)] for time in first_hour[:3]])
    assert sum("?download=" in each for each in call.sent) == 3
    products = call("api.get_public_reports()")["_embedded"]["products"]
    assert [each["reportTypeId"] for each in products if each["emilId"] == "NP6-788-CD"] == [12300]
    assert len([each for each in products if each["emilId"].startswith("NP")]) == 17
    found = call(
        "api.hit_ercot_api('/np6-905-cd/spp_node_zone_hub', page_size=40, settlementPoint='HB_NORTH')"
    )
    assert [each["SettlementPointPrice"] for each in found] == list(
        map(value, period.steps(SETTLEMENT_INTERVAL))
    )[::-1]
    assert sum("page=" in each for each in call.sent) == 3

    check_rows_or_archive(call, start, "/lmp_electrical_bus")
    clock.shift(100 * DAY)
    check_rows_or_archive(call, start, "/download")


def test_the_disclosure_of_an_ordinary_day(call, clock):
    period = Period.of_days(ORDINARY)
    solved = solve_and_disclose(clock, period)
    for client in ("e", "api"):
        check_disclosure(
            call(f"{client}.get_60_day_sced_disclosure('{ORDINARY}', process=True)"), period, solved
        )


def test_the_day_of_25_hours(call, clock):
    period = post_day(clock, NOVEMBER)
    assert len(period.steps(SETTLEMENT_INTERVAL)) == 100
    check_repeated_hour_calls(call, check_every_day(call, NOVEMBER, period))


def test_the_disclosure_of_the_day_of_25_hours(call, clock):
    period = Period.of_days(NOVEMBER)
    solved = solve_and_disclose(clock, period)
    check_disclosure(call(f"e.get_60_day_sced_disclosure('{NOVEMBER}', process=True)"), period, solved)


def test_the_day_of_23_hours(call, clock):
    period = post_day(clock, MARCH)
    assert len(period.steps(SETTLEMENT_INTERVAL)) == 92
    check_every_day(call, MARCH, period)
