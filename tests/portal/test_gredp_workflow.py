import errno
from datetime import timedelta

import pytest
from django.core import mail
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile

from portal.jobs.performance.schedule import request_due_gredp
from portal.models import Input, Posting, Run, User
from settlements.clock import DAY, HOUR
from settlements.errors import InputError
from settlements.performance import monthly
from settlements.rulebook import Rules
from tests.portal.market import failed_alert, rows, signed_in, submit, user, with_token, work
from tests.samples import NOON, after, fleet_files, source, steady_fleet

pytestmark = pytest.mark.django_db
ALPHA = {("ALPHA_UNIT", "ALPHA"): 150}


def intervals(**filters):
    found = rows(
        with_token("staff"),
        "gredp-intervals",
        **{"from": after(0), "to": after(15), "entity": "ALPHA_UNIT"} | filters,
    )
    return [row["excluded"] or row["gredp_mw"] for row in found]


def post(files):
    uploads = [SimpleUploadedFile(each.name, each.data) for each in files]
    response = with_token("staff").post("/api/v1/inputs/", {"kind": "gredp", "files": uploads})
    work()
    return response.status_code


def batch(*samples):
    return fleet_files(
        [],
        [(0, "ALPHA_UNIT", 100, 300, 300)],
        [(second, "ALPHA_UNIT", mw, 0, 300, 0, "ON") for second, mw in samples],
        [(second, 60) for second, _ in samples],
    )[1:]


def test_batches_follow_a_registration_and_a_retry_never_undoes_a_later_one(clock):
    assert post(batch((0, 101))) == 400
    assert post(steady_fleet(ALPHA)[:1]) == 201
    clock.shift(HOUR)
    first = batch((0, 101), (600, 103))
    assert (post(first), intervals()) == (201, [1, "data missing: telemetry", 3])
    assert (post(batch((0, 110), (300, 102))), intervals()) == (201, [10, 2, 3])
    assert (post(first), intervals()) == (200, [10, 2, 3])
    assert Posting.objects.filter(report="gredp-intervals", replaces__isnull=False).count() == 1


def test_each_hour_shows_the_telemetry_that_never_came(clock):
    submit("gredp", steady_fleet(ALPHA))
    assert intervals() == [50]
    clock.shift(HOUR)
    for _ in range(2):
        request_due_gredp()
        work()
    assert intervals() == [50, *["data missing: telemetry"] * 2]


def test_an_event_corrects_the_days_that_it_reaches():
    submit("gredp", steady_fleet(ALPHA))
    for ending, expected in (("ALPHA,", "abnormal operations"), ("Alpha,true", 50)):
        event = f"{after(0)},{after(5)},abnormal,{ending}"
        submit("gredp", [source("events.csv", "start,end,kind,qse,withdrawn", event)], reason="Storm")
        assert intervals() == [expected]


def ask(who="alpha-submitter", **changes):
    form = {
        "kind": "derate",
        "entity": "ALPHA_UNIT",
        "spans": f"{after(0)},{after(5)}",
        "statement": "Tube leak",
    }
    response = signed_in(who).post(
        "/gredp/requests/", form | {"files": SimpleUploadedFile("log.docx", b"PK\3\4log")} | changes
    )
    work()
    return response


def decide(decision, who="reliability-monitor"):
    form = {
        "request": Input.objects.filter(kind="gredp-request").latest("id").uid,
        "decision": decision,
        "note": f"It is {decision}",
    }
    response = signed_in(who).post("/gredp/requests/", form)
    work()
    return response


def test_a_documented_derate_counts_until_it_is_refused_and_only_its_qse_and_monitors_see_it(market):
    assert (ask().status_code, intervals()) == (302, ["Forced Derate, not yet reviewed"])
    evidence = f"/gredp/requests/{Input.objects.get(kind='gredp-request').uid}/files/1/"
    for who, sees in (("alpha-viewer", True), ("reliability-monitor", True), ("beta", False)):
        assert ("Tube leak" in signed_in(who).get("/gredp/requests/").text) == sees
        assert signed_in(who).get(evidence).status_code == (200 if sees else 404)
    assert [decide("granted", who).status_code for who in ("alpha-submitter", "market-monitor")] == [403, 403]
    assert (decide("refused").status_code, intervals()) == (302, [1])
    assert "It is refused" in signed_in("alpha-viewer").get("/gredp/requests/").text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entity": "BETA_UNIT"}, "ALPHA does not represent BETA_UNIT"),
        ({"files": []}, "at least one document"),
        ({"spans": f"{after(60)},{after(65)}"}, "has not happened yet"),
        ({"spans": "noon"}, "is not a date or time"),
        ({"kind": "ramp-sharing"}, "after it has ended"),
    ],
)
def test_a_bad_request_stores_nothing(market, changes, message):
    assert message in ask(**changes).text
    assert not Input.objects.filter(kind="gredp-request")


@pytest.fixture
def any_coverage(monkeypatch):
    """So that a few intervals get a month's verdict."""
    value = Rules.value
    monkeypatch.setattr(
        Rules, "value", lambda self, name: 0 if name == "MONTH_COVERAGE" else value(self, name)
    )


def standing():
    return [row["compliant"] for row in rows(with_token("staff"), "gredp-monthly", entity="ALPHA_UNIT")]


def test_a_failed_month_is_reported_and_a_granted_recalculation_corrects_it(clock, any_coverage, settings):
    settings.MIS_SENDS_EMAIL = True
    User.objects.filter(pk=user("reliability-monitor").pk).update(email="monitor@example.org")
    clock.shift(20 * DAY)
    submit("gredp", [*steady_fleet(ALPHA)[:1], *batch((0, 150), (300, 100))])
    [finding] = rows(signed_in("reliability-monitor"), "gredp-non-compliance")
    assert (standing(), finding["finding"]) == (
        [False],
        "passed 1 of 2 scored intervals, under the 85% required",
    )
    assert [(each.to, "ALPHA_UNIT" in each.body) for each in mail.outbox] == [(["monitor@example.org"], True)]

    assert "Under NPRR256" in ask(kind="dsr-outage").text
    assert "no generator or DSR Portfolio of yours" in ask(kind="ramp-sharing", entity="BETA_UNIT").text
    assert (ask(kind="ramp-sharing").status_code, standing()) == (302, [False])
    decide("granted")
    assert (standing(), intervals()[0]) == ([True], "recalculation granted")
    assert rows(signed_in("reliability-monitor"), "gredp-non-compliance") == []


def test_a_qse_is_warned_once_on_the_page_and_by_email(market, settings, monkeypatch, any_coverage):
    settings.MIS_SENDS_EMAIL = True
    monkeypatch.setattr(monthly, "_FEWEST_FOR_A_TREND", 1)
    for name in ("alpha-viewer", "beta"):
        User.objects.filter(pk=user(name).pk).update(email=f"{name}@example.org")
    save, faults = default_storage.save, [OSError(errno.ENOSPC, "No space left on device")] * 2

    def full_for_a_while(name, content):
        if faults and content.file.getvalue().startswith(b'{"sent": ["BETA'):
            raise faults.pop()
        return save(name, content)

    monkeypatch.setattr(default_storage, "save", full_for_a_while)
    monkeypatch.setattr(default_storage, "exists", lambda _: False)
    for mw in (151, 152):
        submit("gredp", steady_fleet({("BETA_UNIT", "BETA"): mw}))
    assert not faults
    [message] = mail.outbox
    assert (message.to, message.body.startswith("BETA_UNIT: heading for failure")) == (
        ["beta@example.org"],
        True,
    )
    assert "At risk this month: BETA_UNIT" in signed_in("beta").get("/gredp/").text
    assert "At risk" not in signed_in("alpha-viewer").get("/gredp/").text


def test_an_alert_over_a_month_end_is_judged_whole_in_its_first_month(clock):
    clock.shift(20 * DAY)
    submit("gredp", failed_alert(NOON + 16 * DAY + timedelta(hours=11, minutes=50)))
    found = rows(with_token("staff"), "gredp-eea", entity="ALPHA_UNIT")
    assert [(row["month"], row["failed"], row["compliant"]) for row in found] == [("2026-01", 4, False)]


def test_the_criteria_are_public_with_their_deadline(client):
    submit("gredp", steady_fleet({("R", "Q"): 109}))
    approvals = ["2026-01-12,2026-01-15,Y,10", "2026-01-09,2026-02-01,X,7"]
    submit("gredp", [source("criteria.csv", "approved,effective,parameter,value", *approvals)])
    assert [
        (row["parameter"], row["due"], row["on_time"])
        for row in rows(client, "gredp-criteria")
        if row["confirmed"]
    ] == [
        ("X", "2026-01-14", False),
        ("Y", "2026-01-15", True),
    ]
    assert rows(with_token("staff"), "gredp-monthly")[0]["passed"] == 1


def test_from_the_fleet_to_one_intervals_four_second_chart(market):
    submit(
        "gredp",
        fleet_files(
            ["ALPHA_UNIT,ALPHA,GEN,N,,0.05,0.017"],
            [(0, "ALPHA_UNIT", 200, 300, 300)],
            [(0, "ALPHA_UNIT", 220, 5, 300, 0, "ON")],
            [(0, 59.9)],
        ),
    )
    browser = signed_in("alpha-viewer")
    assert "entity=ALPHA_UNIT" in browser.get("/gredp/").text
    assert "/gredp/interval/" in browser.get("/gredp/entity/?entity=ALPHA_UNIT&month=2026-01").text
    address = f"/gredp/interval/?entity=ALPHA_UNIT&interval_start={after(0)}"
    page = browser.get(address)
    assert all(
        text in page.text
        for text in ("220.000 \N{MINUS SIGN} 8.347", "200.000 + 5.000", "6.653 MW", "3.245%")
    )
    assert [(len(line["y"]), round(line["y"][-1], 3)) for line in page.context["chart"].figure["data"]] == [
        (75, 220),
        (75, 200),
        (75, 205),
        (75, 213.347),
    ]
    assert signed_in("beta").get(address).status_code == 404


def test_conflicting_duplicates_are_refused_by_row():
    with pytest.raises(InputError, match="row 3: has the same time and resource as row 2"):
        submit("gredp", [*steady_fleet(ALPHA)[:1], *batch((0, 1), (0, 2))])
    assert not Input.objects.exists()


def test_a_qse_cannot_grant_itself_a_pass(clock, any_coverage):
    clock.shift(20 * DAY)
    submit("gredp", [*steady_fleet(ALPHA)[:1], *batch((0, 150), (600, 100))])
    ask(spans=f"{after(0)},{after(10)}")
    assert (standing(), intervals()[1]) == ([None], "data missing: telemetry")
    assert "awaits review" in rows(signed_in("reliability-monitor"), "gredp-non-compliance")[0]["finding"]
    decide("granted")
    assert standing() == [True]


def test_a_pass_does_not_wait_for_a_derate_that_excuses_nothing(clock, any_coverage):
    clock.shift(20 * DAY)
    samples = [(0, "ALPHA_UNIT", 0, 0, 300, 0, "OFF"), (300, "ALPHA_UNIT", 100, 0, 300, 0, "ON")]
    runs, hz = [(0, "ALPHA_UNIT", 100, 300, 300)], [(0, 60), (300, 60)]
    submit("gredp", fleet_files(["ALPHA_UNIT,ALPHA,GEN,N,,0.05,0.017"], runs, samples, hz))
    ask(kind="startup-failure")
    assert (standing(), intervals()[0]) == ([True], "not On-Line and released to SCED")


def test_a_month_is_judged_at_its_end_though_its_deliveries_stopped(clock):
    submit("gredp", steady_fleet({("ALPHA_UNIT", "ALPHA"): 100}))
    clock.shift(20 * DAY)
    for _ in range(2):
        request_due_gredp()
        work()
    [finding] = rows(signed_in("reliability-monitor"), "gredp-non-compliance")
    assert (finding["criterion"], Run.objects.filter(kind="gredp-month").count()) == ("no verdict", 2)
    page = signed_in("alpha-viewer").get("/gredp/").text
    assert ("Too little data" in page, "At risk" in page) == (True, False)


def test_an_alert_without_data_is_reported(clock):
    clock.shift(DAY)
    submit(
        "gredp",
        [*steady_fleet(ALPHA), source("events.csv", "start,end,kind", f"{after(60)},{after(90)},eea")],
    )
    [finding] = rows(signed_in("reliability-monitor"), "gredp-non-compliance")
    assert (finding["criterion"], finding["finding"].endswith("6 are missing")) == ("no verdict", True)


def test_late_frequency_counts_when_it_comes_with_newer_telemetry(clock):
    clock.shift(2 * DAY)
    submit("gredp", steady_fleet(ALPHA)[:3])
    assert intervals()[0] == "data missing: frequency"
    submit(
        "gredp", [*steady_fleet(ALPHA, NOON + DAY), source("frequency_late.csv", "time,hz", f"{after(0)},60")]
    )
    assert intervals()[0] == 50


def test_a_shortened_event_gives_its_days_back():
    submit("gredp", steady_fleet(ALPHA))
    for end, expected in ((60, "abnormal operations"), (-2875, 50)):
        submit("gredp", [source("events.csv", "start,end,kind", f"{after(-2880)},{after(end)},abnormal")])
        assert intervals()[0] == expected


def register(*lines):
    header = "resource,qse,kind,settlement_point,group,train,first_day,last_day,droop,dead_band_hz"
    submit("gredp", [source("resources.csv", header, *(f"{line},0.05,0.017" for line in lines))])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["A,P,GEN,N,,CC,,"], ["B,Q,GEN,N,,CC,,"]),
        (["A,Q,IRR,N,G,,,", "B,Q,IRR,N,G,,,"], ["C,Q,IRR,M,G,,,", "D,Q,IRR,M,G,,,"]),
    ],
)
def test_a_train_or_group_is_checked_against_those_registered(first, second):
    register(*first)
    with pytest.raises(InputError, match="already registered with another QSE or Resource Node"):
        register(*second)


def test_a_row_that_ended_yesterday_does_not_replace_todays():
    register("ALPHA_UNIT,ALPHA,GEN,N,,,2026-01-15,", "ALPHA_UNIT,ALPHA,GEN,N,,,,2026-01-14")
    submit("gredp", batch((0, 101)))
    assert intervals() == [1]


def test_a_resource_registered_for_one_day_owes_only_that_day(clock):
    clock.shift(20 * DAY)
    register("ALPHA_UNIT,ALPHA,GEN,N,,,2026-01-15,")
    seconds = range(-43200, 43200, 300)
    submit(
        "gredp",
        [
            *batch(*((each, 150) for each in seconds)),
            *fleet_files([], [(-43200, "ALPHA_UNIT", 100, 300, 300)], [], [])[1:2],
        ],
    )
    assert standing() == [None]
    register("ALPHA_UNIT,ALPHA,GEN,N,,,2026-01-15,2026-01-15")
    assert standing() == [False]
    register("ALPHA_UNIT,ALPHA,GEN,N,,,2026-01-20,")
    assert standing() == [None]
