"""A small market in the test database, and the cast who read it."""

from django.test import Client
from django.utils import timezone
from knox.models import AuthToken

from portal.intake.submission import Submission
from portal.jobs import requests
from portal.jobs.execute import execute
from portal.jobs.real_time.schedule import request_due_sced
from portal.participants import register
from portal.participants.models import Participant, Role, User
from portal.runs.models import Run, Status
from settlements.clock import HOUR, SCED_INTERVAL, interval_start
from tests.auction_samples import load_file
from tests.samples import (
    NOON,
    auction_files,
    awards_file,
    fleet_files,
    history_files,
    source,
    steady_fleet,
    tables,
    three_bus,
)

CAST = {
    "nobody": (Role.NONE, None),
    "alpha-viewer": (Role.VIEWER, "ALPHA"),
    "alpha-submitter": (Role.SUBMITTER, "ALPHA"),
    "alpha-admin": (Role.USER_ADMIN, "ALPHA"),
    "beta": (Role.SUBMITTER, "BETA"),
    "gamma": (Role.VIEWER, "GAMMA"),
    "other": (Role.VIEWER, "OTHER"),
    "market-monitor": (Role.MARKET_MONITOR, None),
    "reliability-monitor": (Role.RELIABILITY_MONITOR, None),
    "staff": (Role.STAFF, None),
}


def work():
    """Do what the workers would, until nothing is queued."""
    for _ in range(8):
        for pk in Run.objects.filter(status=Status.QUEUED).order_by("id").values_list("pk", flat=True):
            execute(pk)
    assert not Run.objects.filter(status__in=[Status.QUEUED, Status.CRASHED]).values_list("log")


def submit(kind, files, **options):
    receipt = requests.submit(Submission(kind, list(files), **options))
    work()
    return receipt


def open_real_time():
    register.represent_from(NOON.date(), {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}, simulated=False)
    submit("network", [three_bus()])


def submit_tables(at=NOON, options=None, **lines):
    return [submit(kind, [file], **(options or {})) for kind, file in tables(at, **lines).items()]


def run_until(clock, end, each_interval=lambda time: None):
    """Move the clock on an interval at a time, as the schedule would."""
    while (time := interval_start(timezone.now()) + SCED_INTERVAL) <= end:
        clock.move_to(time.timestamp() + 10)
        each_interval(time)
        request_due_sced()
        work()


def open_full_market(clock):
    """A quarter hour up to NOON, with rows in every report, and in each Certified one for ALPHA and BETA."""
    start, both = NOON - 3 * SCED_INTERVAL, ("ALPHA_UNIT", "BETA_UNIT")
    clock.move_to(start.timestamp())
    register.represent_from(NOON.date(), {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}, simulated=False)
    requests.submit(Submission("network", [three_bus()], all_contingencies=True))
    submit_tables(
        NOON - HOUR,
        hours=4,
        cop=["resource,status,hsl,lsl,non_spin", *(f"{name},ONOS,400,0,10" for name in both)],
        output_schedules=["resource,mw", *(f"{name},110" for name in both)],
        transmission_outages=["element", "1-2_1"],
        resource_outages=["resource,mw", "BETA_UNIT,5"],
        fuel_prices=["fip,fop", "4,15"],
        weather=["area,condition", "1,Ice"],
        non_spin=["resource,action,minutes", *(f"{name},deploy,30" for name in both)],
    )
    submit_tables(
        load_forecast=["load_zone,mw", "LZ_1,230"], weather_zone_forecast=["weather_zone,mw", "EAST,230"]
    )
    run_until(clock, NOON)
    submit("ercot-history", history_files())
    open_auction_and_gredp()
    submit("gredp", failed_alert(NOON - HOUR))
    hold_auctions()
    settle_a_day()
    submit("notice", [source("notice.csv", "title,text", "Maintenance,The portal is down on Sunday.")])


def settle_a_day():
    """Its statements are issued, and their resettlement is then blocked for want of meter data."""
    from tests.portal import settlement  # That module builds on this one.

    settlement.settle_day(loads={"ALPHA": 60, "BETA": 40})
    submit("settlement", [settlement.table("designations", "resource,rmr", *settlement.BOTH_RMR)])


def hold_auctions():
    from tests.portal.auctions import hold_usual_auction  # That module builds on this one.

    hold_usual_auction()
    submit("crr-load", [load_file()])
    award = "1,,DELTA,OBL,BUY,PREAWARD,A,B,12/01/2025,12/31/2025,PeakWD,No,1.0,2.0"
    submit("crr-results", [awards_file(award, auction="2025.DEC.Monthly.Auction")], holder_awards=True)


def failed_alert(start):
    """ALPHA and BETA regulate, and miss their Base Points throughout an Energy Emergency Alert."""
    units, seconds = ("ALPHA_UNIT", "BETA_UNIT"), range(0, 1200, 300)
    span = f"{start.isoformat()},{(start + 4 * SCED_INTERVAL).isoformat()}"
    return [
        *fleet_files(
            [f"{unit},{unit[:-5]},GEN,N,,0.05,0.017" for unit in units],
            [(0, unit, 100, 300, 300) for unit in units],
            [(each, unit, 150, each / 100, 300, 0, "ONREG") for unit in units for each in seconds],
            [(each, 60) for each in seconds],
            start,
        ),
        source("events.csv", "start,end,kind", f"{span},eea"),
        source("regulation_service.csv", "start,end,mw", f"{span},300"),
    ]


def open_market():
    """ALPHA and BETA are both QSEs and Account Holders, GAMMA only holds CRRs, and OTHER does neither."""
    open_real_time()
    open_auction_and_gredp()


def open_auction_and_gredp():
    submit("crr-results", auction_files(2026))
    submit("gredp", steady_fleet({("ALPHA_UNIT", "ALPHA"): 101, ("BETA_UNIT", "BETA"): 150}))
    Participant.objects.create(code="OTHER")


def user(name):
    role, code = CAST[name]
    participant = code and Participant.objects.get(code=code)
    return User.objects.get_or_create(username=name, role=role, participant=participant)[0]


def signed_in(name):
    client = Client()
    client.force_login(user(name))
    return client


def with_token(name):
    return Client(headers={"Authorization": f"Bearer {AuthToken.objects.create(user(name), expiry=None)[1]}"})


def rows(client, slug, **filters):
    response = client.get(f"/api/v1/reports/{slug}/rows/", filters)
    assert response.status_code == 200, response.content
    return response.json()["results"]
