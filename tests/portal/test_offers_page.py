import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from portal.jobs.real_time.schedule import request_sced
from portal.jobs.requests import rerun
from portal.models import Input, Participant, Representation, Run
from portal.participants import register
from settlements.clock import DAY, HOUR, SCED_INTERVAL
from settlements.dispatch.inputs.offers import MOST_POINTS
from settlements.errors import InputError
from tests.portal.market import rows, run_until, signed_in, submit, submit_tables, user, work
from tests.portal.test_page_weight import MOST_BYTES, weighed
from tests.samples import NOON, after, tables, three_bus
from tests.settlements.dispatch.helpers import places

FORM = {"resource": "ALPHA_UNIT", "curve": "energy", "start": after(0), "end": after(60)}
FLAT = {"mw_1": 0, "price_1": 12.34, "mw_2": 400, "price_2": 12.34}
OFFER = ["resource,mw,price", "ALPHA_UNIT,0,12.34", "ALPHA_UNIT,400,12.34"]


def node_prices(client):
    return [row["lmp"] for row in rows(client, "lmps", settlement_point="RN_1")]


def test_an_offer_is_listed_for_its_qse_and_prices_only_later_runs(real_time, clock, client):
    page = signed_in("alpha-submitter").post("/offers/", FORM | FLAT, follow=True)
    assert "Accepted" in page.text
    assert "400 MW at $12.34" in signed_in("alpha-viewer").get("/offers/").text
    assert "12.34" not in signed_in("beta").get("/offers/").text
    rerun(Run.objects.get(kind="sced"), "Again")
    work()
    run_until(clock, NOON + SCED_INTERVAL)
    assert node_prices(client) == [10, 12.34]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mw_4": 401, "price_4": 5}, "Point 4, price: an offer must be monotonic"),
        ({"price_2": 2000.01}, "Point 2, price: 2,000.01 is above the System-Wide Offer Cap"),
        ({"price_2": ""}, "Point 2, price: the cell has no value"),
        ({"end": "tomorrow"}, "End: &#x27;tomorrow&#x27; is not a date"),
        ({"start": after(-60), "end": after(0)}, "it has passed"),
        ({"resource": "BETA_UNIT"}, "not one of the available choices"),
        ({"curve": "schedule"}, "one MW figure"),
    ],
)
def test_the_page_refuses_with_the_rule_and_keeps_what_was_typed(real_time, changes, message):
    page = signed_in("alpha-submitter").post("/offers/", FORM | FLAT | changes)
    assert (page.status_code, message in page.text, 'value="12.34"' in page.text) == (400, True, True)
    assert not Input.objects.exclude(kind="network")


def test_a_schedule_by_form_and_a_cop_by_upload(real_time):
    browser = signed_in("alpha-submitter")
    assert "75 MW" in browser.post("/offers/", FORM | {"curve": "schedule", "mw_1": 75}, follow=True).text
    browser.post("/offers/", FORM | FLAT)
    cop = tables(cop=["resource,status,hsl,lsl,rrs", "ALPHA_UNIT,ON,400,0,50"])["cop"]
    page = browser.post(
        "/offers/", {"kind": "cop", "files": SimpleUploadedFile("cop.csv", cop.data)}, follow=True
    )
    assert "Submit a new offer for ALPHA_UNIT" in page.text
    assert "NPRR427" in browser.post("/offers/", FORM | FLAT | {"price_2": 13}).text


@pytest.mark.parametrize(
    ("who", "read", "write"), [("alpha-viewer", 200, 403), ("gamma", 404, 404), ("staff", 404, 404)]
)
def test_only_a_qses_submitters_submit(market, client, who, read, write):
    browser = signed_in(who)
    assert (browser.get("/offers/").status_code, browser.post("/offers/", FORM | FLAT).status_code) == (
        read,
        write,
    )
    assert client.get("/offers/").status_code == 404


def hand_over_alpha_unit(last_day):
    old = Representation.objects.get(resource__name="ALPHA_UNIT")
    Representation.objects.filter(pk=old.pk).update(last_day=last_day)
    Representation.objects.create(
        resource=old.resource, qse=Participant.objects.get(code="BETA"), first_day=last_day + DAY
    )


def test_a_qse_offers_only_for_its_own_days(real_time):
    hand_over_alpha_unit(NOON.date())
    with pytest.raises(InputError, match="ALPHA does not represent ALPHA_UNIT on 2026-01-16"):
        submit_tables(options={"user": user("alpha-submitter")}, hours=13, offers=OFFER)
    submit_tables(options={"user": user("alpha-submitter")}, hours=12, offers=OFFER)


def test_a_former_qses_offer_is_neither_used_nor_shown_to_the_next(real_time, clock, client):
    submit_tables(options={"user": user("alpha-submitter")}, hours=48, offers=OFFER)
    hand_over_alpha_unit(NOON.date())
    clock.shift(DAY)
    request_sced(NOON + DAY, simulated=False)
    work()
    assert node_prices(client) == [10, 10]
    assert {row["curve"] for row in rows(signed_in("beta"), "sced-curves", resource="ALPHA_UNIT")} == {
        "case cost"
    }


def test_a_former_qses_cop_does_not_reach_the_next_in_an_instruction(real_time):
    cop = ["resource,status,hsl,lsl,non_spin", "ALPHA_UNIT,OFFNS,400,0,37.7"]
    submit_tables(options={"user": user("alpha-submitter")}, hours=48, cop=cop)
    hand_over_alpha_unit(NOON.date())
    with pytest.raises(InputError, match="no Non-Spin responsibility"):
        submit_tables(NOON + DAY, non_spin=["resource,action,minutes", "ALPHA_UNIT,deploy,30"])


def test_a_deployment_entered_late_is_judged_for_the_qse_that_was_instructed(db, clock):
    midnight = NOON + DAY / 2
    clock.move_to(midnight.timestamp() + 55 * 60)
    register.represent_from(NOON.date(), {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}, simulated=False)
    hand_over_alpha_unit(NOON.date())
    submit("network", [three_bus()])
    run_until(clock, midnight + 12 * SCED_INTERVAL)
    submit_tables(
        midnight - 4 * SCED_INTERVAL,
        cop=["resource,status,hsl,lsl,non_spin", "ALPHA_UNIT,OFFNS,400,0,50"],
        non_spin=["resource,action,minutes", "ALPHA_UNIT,deploy,30"],
    )
    assert [len(rows(signed_in(who), "non-spin-performance")) for who in ("alpha-viewer", "beta")] == [3, 0]


def test_the_same_offer_again_wins_back_from_the_operators(real_time, clock, client):
    own = {"options": {"user": user("alpha-submitter")}, "offers": OFFER}
    submit_tables(**own)
    submit_tables(offers=[line.replace("12.34", "25") for line in OFFER])
    submit_tables(**own)
    run_until(clock, NOON + SCED_INTERVAL)
    assert node_prices(client) == [10, 12.34]


def test_a_qse_cannot_rewrite_past_telemetry(real_time):
    with pytest.raises(InputError, match="row 2, column time: it is over five minutes old"):
        submit_tables(
            NOON - SCED_INTERVAL, {"user": user("beta")}, resource_state=["resource,mw", "BETA_UNIT,1"]
        )


def test_a_qse_hears_of_every_broken_rule_and_nothing_about_anothers_resource(real_time):
    lines = [
        "start,end,resource,mw,price",
        f"{after(0)},{after(60)},BETA_UNIT,0,9999",
        f"{after(0)},{after(60)},ALPHA_UNIT,0,9999",
        f"{after(60)},{after(60)},ALPHA_UNIT,0,1",
    ]
    with pytest.raises(InputError) as caught:
        submit_tables(options={"user": user("alpha-submitter")}, offers=lines)
    assert places(caught) == [(2, "resource"), (3, "price"), (4, "end")]


def test_what_is_in_force_sorts_and_stays_light_however_much_it_is(real_time):
    browser, own = signed_in("alpha-viewer"), {"user": user("alpha-submitter")}
    submit_tables(options=own, output_schedules=["resource,mw", "ALPHA_UNIT,75"])
    few_queries, _ = weighed(browser, "/offers/")
    for day in range(3):
        points = [
            f"{after(60 * hour)},{after(60 * hour + 60)},ALPHA_UNIT,{10.25 * n},{1000.25 + n}"
            for hour in range(48 * day, 48 * day + 48)
            for n in range(MOST_POINTS)
        ]
        submit_tables(options=own, offers=["start,end,resource,mw,price", *points])
    queries, page = weighed(browser, "/offers/?sort=-start")
    assert (queries, page.context["page"].paginator.count) == (few_queries, 3 * 48 + 1)
    assert len(page.content) < MOST_BYTES
    assert page.context["rows"][0]["start"] == NOON + 143 * HOUR
    assert "there is no column" in browser.get("/offers/?sort=owner").text
