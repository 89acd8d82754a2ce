"""What is refused, and the proxy curves of 6.5.7.3(3). Under `filed` the cap at NOON is $5,000."""

import re
from datetime import datetime

import pytest

from settlements.dispatch.notices import notices
from settlements.errors import InputError
from settlements.rulebook import Rulebook
from tests.samples import NOON, after, three_bus
from tests.settlements.dispatch.helpers import FILED, alpha, conditions, curve, near, offer, sced

OFFERS, COP = "resource,mw,price", "resource,status,hsl,lsl,reg_up,rrs,non_spin,non_spin_augmentation"
LIMITS = ["resource,mw,lsl,hsl,status", "ALPHA_UNIT,200,100,300,ON"]


def offered(points, plan=None, **options):
    plans = {"cop": [COP, f"ALPHA_UNIT,{plan}"]} if plan else {}
    return conditions(offers=[OFFERS, *offer(*points)], **plans, **options)


@pytest.mark.parametrize(
    ("points", "plan", "message"),
    [
        ([(0, 20), (50, 30), (90, 25)], None, "row 4, column price: an offer must be monotonic"),
        ([(0, -250.01), (50, 30)], None, "row 2, column price: -250.01 is below the offer floor of -250.00"),
        ([(0, 20), (50, 5000.01)], None, "row 3, column price: 5,000.01 is above the System-Wide Offer Cap"),
        (
            [(0, 20), (300, 5000)],
            "ON,300,0,10,20,0,0",
            r"above 270 MW .* cap of \$5,000.00 \(6.4.3.2, NPRR427",
        ),
        ([(0, 20), (271, 20), (271, 5000), (300, 5000)], "ON,300,0,10,20,0,0", "NPRR427"),
        (
            [(0, 20), (250, 119.99), (300, 200)],
            "ON,300,0,0,0,50,0",
            r"On-Line Non-Spin .* \$120.00 .*NPRR428",
        ),
        ([(100, 179.99), (300, 200)], "OFFNS,300,100,0,0,150,0", r"Off-Line Non-Spin .* \$180.00"),
        ([(0, 120), (300, 170)], "ON,300,0,0,0,50,20", r"above 280 MW .* Off-Line Non-Spin"),
        ([(n, n) for n in range(36)], None, "more than 35 points"),
    ],
)
def test_an_offer_is_refused_with_the_rule_it_breaks(points, plan, message):
    with pytest.raises(InputError, match=message):
        offered(points, plan)


@pytest.mark.parametrize(
    ("points", "plan"),
    [
        ([(300, 5000), (0, -250)], None),
        ([(0, 20), (270, 40), (270, 5000), (300, 5000)], "ON,300,0,10,20,0,0"),
        ([(0, 20), (270, 40)], "ON,300,0,10,20,0,0"),
        ([(0, 20), (220, 40), (220, 120), (270, 120), (270, 5000), (300, 5000)], "ON,300,0,30,0,50,0"),
        ([(100, 180), (300, 200)], "OFFNS,300,100,0,0,150,0"),
    ],
)
def test_an_offer_on_the_limit_is_taken(points, plan):
    assert offered(points, plan).tables["offers"]["mw"].to_list() == [sorted(mw for mw, _ in points)]


@pytest.mark.parametrize(
    ("rulebook", "day", "on_line", "off_line"),
    [
        ("filed", "2012-01-04", -250, -250),
        ("filed", "2012-01-05", 120, 180),
        ("filed", "2014-06-01", 120, 180),
        ("current", "2014-05-31", 120, 180),
        ("current", "2014-06-01", 75, -250),
        ("current", "2025-12-05", 75, -250),
    ],
)
def test_the_operating_day_picks_the_non_spin_floors(rulebook, day, on_line, off_line):
    when = {"rulebook": Rulebook(rulebook), "at": datetime.fromisoformat(f"{day}T12:00-06:00")}
    for status, floor in (("ON", on_line), ("OFFNS", off_line)):
        assert offered([(0, floor), (300, floor)], f"{status},300,0,0,0,50,0", **when).tables
        with pytest.raises(InputError):
            offered([(0, floor - 0.01), (300, floor - 0.01)], f"{status},300,0,0,0,50,0", **when)


def test_an_offer_answers_to_each_plan_that_shares_time_with_it_and_no_other():
    plans = [
        f"{after(start)},{after(start + 60)},ALPHA_UNIT,ON,300,0,0,{rrs},0,0"
        for start, rrs in ((60, 10), (120, 50), (240, 50))
    ]
    spans = [(0, 60), (60, 90), (90, 150), (180, 240), (270, 400), (400, 460)]
    offers = [
        f"{after(start)},{after(end)},{point}" for start, end in spans for point in offer((0, 20), (280, 20))
    ]
    with pytest.raises(InputError) as caught:
        conditions(cop=[f"start,end,{COP}", *plans], offers=[f"start,end,{OFFERS}", *offers])
    # The curve stops short of 10 MW of RRS, but not of 50.
    assert [(fault.row, re.search(r"\d\d:\d\d", fault.cause)[0]) for fault in caught.value.faults] == [
        (6, "14:00"),
        (10, "16:30"),
    ]


def test_overlapping_offers_in_one_file_are_refused():
    rows = [f"{after(0)},{after(60)},ALPHA_UNIT,0,1", f"{after(30)},{after(90)},ALPHA_UNIT,0,2"]
    with pytest.raises(InputError, match="row 3, column start: its time overlaps that of row 2"):
        conditions(offers=[f"start,end,{OFFERS}", *rows])


def test_an_output_schedule_becomes_the_proxy_of_paragraph_a():
    run = sced(resource_state=LIMITS, output_schedules=["resource,mw", "ALPHA_UNIT,150"])
    assert curve(run) == [(100, -250), (150, -249.99), (151, 4999.99), (300, 5000)]
    assert (alpha(run)["curve"], alpha(run)["proxy"]) == ("output schedule", True)


def test_a_dsr_joins_its_two_curves_at_its_schedule():
    run = sced(
        resource_state=[LIMITS[0], "ALPHA_UNIT,200,100,300,ONDSR"],
        output_schedules=["resource,mw", "ALPHA_UNIT,200"],
        offers=[
            f"{OFFERS},curve",
            *(f"{row},decremental" for row in offer((100, 0), (300, 20))),
            *(f"{row},incremental" for row in offer((100, 30), (300, 50))),
        ],
    )
    assert curve(run) == [(100, 0), (200, 10), (201, 40.1), (300, 50)]
    assert alpha(run)["proxy"]


@pytest.mark.parametrize(
    ("points", "expected", "proxy"),
    [
        (
            [(150, 10), (250, 20)],
            [(100, -250), (149, -249.99), (150, 10), (250, 20), (251, 4999.99), (300, 5000)],
            True,
        ),
        ([(100.5, 10), (299.5, 20)], [(100, -250), (100.5, 10), (299.5, 20), (300, 5000)], True),
        ([(100, 10), (300, 20)], [(100, 10), (300, 20)], False),
    ],
)
def test_a_short_offer_is_extended_as_paragraph_c_says(points, expected, proxy):
    run = sced(resource_state=LIMITS, offers=[OFFERS, *offer(*points)])
    assert (curve(run), alpha(run)["proxy"]) == (expected, proxy)


def test_wind_without_an_offer_gets_the_proxy_of_paragraph_d():
    run = sced(resource_state=LIMITS, resource_parameters=["resource,category", "ALPHA_UNIT,WIND"])
    assert curve(run) == [(100, -250), (299, -249.99), (300, 5000)]


def test_a_registered_unit_with_nothing_submitted_is_held_at_its_output_and_told():
    run = sced(resource_state=LIMITS, resource_parameters=["resource,category", "ALPHA_UNIT,GAS"])
    assert curve(run)[1] == (200, -249.99)
    assert notices(run.now.snapshot).filter(check="offer")["resource"].to_list() == ["ALPHA_UNIT"]


@pytest.mark.parametrize(("status", "used"), [("ON", "offer"), ("ONOS", "output schedule")])
def test_with_both_submitted_the_status_chooses(status, used):
    run = sced(
        resource_state=["resource,mw,status", f"ALPHA_UNIT,50,{status}"],
        offers=[OFFERS, *offer((0, 1), (400, 2))],
        output_schedules=["resource,mw", "ALPHA_UNIT,50"],
    )
    assert alpha(run)["curve"] == used


@pytest.mark.parametrize(
    ("schedule", "finding", "base_point"),
    [
        (45, None, 45),
        (None, "no Output Schedule", 40),
        (500, "outside LSL 0 to HSL 400", 40),
        (55, "ramp", 40),
    ],
)
def test_a_dsrs_schedule_is_validated_before_each_run(schedule, finding, base_point):
    schedules = {"output_schedules": ["resource,mw", f"ALPHA_UNIT,{schedule}"]} if schedule else {}
    run = sced(resource_state=["resource,mw,status,ramp_rate", "ALPHA_UNIT,40,ONDSR,2"], **schedules)
    found = notices(run.now.snapshot).filter(check="DSR Output Schedule")["finding"].to_list()
    assert [bool(re.search(finding, each)) for each in found] == [True] * bool(finding)
    assert alpha(run)["base_point"] == pytest.approx(base_point, abs=0.1)


def test_telemetry_is_checked_against_the_cop_and_wins():
    run = sced(cop=["resource,status,hsl,lsl", "ALPHA_UNIT,OFF,300,0"], resource_state=LIMITS)
    [notice] = notices(run.now.snapshot).filter(resource="ALPHA_UNIT").to_dicts()
    assert (notice["finding"], notice["run_time"]) == ("Telemetry says ON and the COP says OFF.", NOON)
    assert alpha(run)["base_point"] == near(100)


def test_a_cop_must_have_room_for_its_ancillary_services():
    with pytest.raises(InputError, match="210 MW of Ancillary Services do not fit in the 200 MW"):
        conditions(rulebook=FILED, cop=[COP, "ALPHA_UNIT,ON,300,100,10,100,100,0"])


@pytest.mark.parametrize("plan", ["ON,400,0,0,0,200,0", "ON,400,0,0,200,0,0", "OFFNS,400,100,0,0,200,0"])
def test_reserves_cannot_be_left_below_the_curve_for_the_proxy_to_price(plan):
    with pytest.raises(InputError, match=r"is offered at \$-250.00"):
        offered([(390, 5000), (400, 5000)], plan)


def test_idle_storage_with_nothing_submitted_stays_idle():
    run = sced(
        resource_parameters=["resource,category", "ALPHA_UNIT,STORAGE"],
        resource_state=["resource,mw,hsl,lsl", "ALPHA_UNIT,0,100,-100"],
    )
    assert alpha(run)["base_point"] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("load", "price"), [(100, -250), (500, 250), (500, 1000)])
def test_an_offer_at_a_penaltys_price_is_taken_first(load, price):
    run = sced(three_bus(load, limit=0), offers=[OFFERS, *offer((0, price), (400, price))])
    # Cheaper steps of the penalty still come before the offer: 30 MW of them are under $1,000.
    assert run.now.shortfall_mw == (30 if price == 1000 else 0)
    assert run.binding.lmps[0, 0] == pytest.approx(price, abs=0.005)
