"""Which statements are issued, when, and with what amounts."""

from datetime import date

import pytest
from django.core.exceptions import PermissionDenied

from portal.intake.models import Input
from portal.intake.rule_edits import ParameterValue
from portal.jobs.settlement.schedule import request_due_statements
from portal.participants.models import Representation
from portal.postings.models import Posting
from portal.runs.models import Run
from settlements.charges.statement_calendar import due_dates
from settlements.clock import DAY, day_start
from settlements.errors import InputError
from settlements.rulebook import Rulebook
from tests.portal.market import open_real_time, rows, submit, with_token, work
from tests.portal.settlement import (
    AMOUNTS,
    EMERGENCY,
    INITIAL,
    OVER,
    SETTLED,
    amounts,
    at,
    books,
    correct_price,
    decide,
    dispute,
    gaps,
    measured,
    settle_day,
    standing,
    table,
)
from tests.samples import source


def move_to(clock, day, seconds=1):
    clock.move_to(day_start(day).timestamp() + seconds)
    request_due_statements()
    work()


@pytest.mark.parametrize(
    ("day", "due"),
    [
        # Days 10 and 59 are Sundays, and the Monday after the second is Martin Luther King Day.
        (date(2025, 11, 20), [date(2025, 12, 1), date(2026, 1, 20), date(2026, 5, 19)]),
        # Day 5 is Christmas Eve.
        (date(2025, 12, 19), [date(2025, 12, 26), date(2026, 2, 12), date(2026, 6, 17)]),
    ],
)
def test_a_statement_moves_to_the_next_business_day(day, due):
    assert list(due_dates(Rulebook().on(day)).values()) == due


def test_each_statement_is_issued_on_its_day_and_once(db, clock):
    move_to(clock, date(2025, 11, 21))
    settle_day()
    for day, expected in (
        (date(2025, 12, 1), "Initial 1"),
        (date(2026, 1, 20), "Final 2"),
        (date(2026, 5, 19), "True-Up 3"),
    ):
        before = standing()
        move_to(clock, day, seconds=-1)
        assert standing() == before
        move_to(clock, day)
        move_to(clock, day, seconds=600)
        assert (standing(), amounts()) == (dict.fromkeys(INITIAL, expected), AMOUNTS)
    assert Run.objects.filter(kind="settle-day").count() == 3
    assert Posting.objects.filter(report="statement-lines").count() == 3  # The lines never changed.
    assert {row["statement"] for row in rows(with_token("beta"), "statements", as_of="2026-02-01")} == {
        "Final"
    }


def test_a_correction_resettles_only_those_whose_amounts_change(settled):
    assert (standing(), amounts()) == (INITIAL, AMOUNTS)
    betas = Posting.objects.filter(owner__code="BETA").count()
    correct_price(40)
    assert standing() == INITIAL | dict.fromkeys(("ALPHA", "GAMMA"), "Resettlement 2")
    assert Posting.objects.filter(owner__code="BETA").count() == betas
    [row] = rows(with_token("alpha-viewer"), "statements", charge="BPDAMT")
    assert (row["previous"], row["change"], row["amount"]) == (75, 25, 100)

    submit("gredp", measured(over=224))  # 56 MWh, which is 3.5 above the tolerance.
    assert amounts() == AMOUNTS | {
        ("ALPHA", "BPDAMT"): 140,
        ("ALPHA", "LABPDAMT"): -84,
        ("GAMMA", "LABPDAMT"): -56,
    }
    assert standing()["GAMMA"] == "Resettlement 3"


def test_missing_input_blocks_those_it_concerns_and_says_what_it_is(db):
    submit("gredp", measured(lost=(OVER + 30, OVER + 35)))
    given = books()
    submit("settlement", [given["prices"], given["load"], given["offers"]])
    assert (standing(), amounts()) == (dict.fromkeys(INITIAL, "Initial 1 blocked"), {})
    assert ("BPDAMT", "ALPHA_UNIT", "telemetry", "10:30", "10:45") in gaps("alpha-viewer")
    assert gaps("beta") == [("EMREAMT", "BETA_UNIT", "meter data", "11:00", "11:15")]
    assert [each[:2] for each in gaps("gamma")] == [("LABPDAMT", None), ("LAEMREAMT", None)]
    assert not rows(with_token("staff"), "statement-lines")
    assert "EMREAMT of BETA_UNIT, from 2025-11-20 11:00 CST to" in Run.objects.get(kind="settle-day").log

    submit("settlement", [given["meter"]])
    assert standing() == {"ALPHA": "Initial 1 blocked", "BETA": "Initial 1", "GAMMA": "Initial 1 blocked"}
    submit("gredp", measured())
    assert (standing(), amounts(), gaps("staff")) == (INITIAL, AMOUNTS, [])


def test_an_issued_statement_stands_while_the_next_is_blocked(settled):
    submit("settlement", [source("designations.csv", "resource,rmr", "BETA_UNIT,true")])
    assert (standing(), amounts()) == (INITIAL | {"BETA": "Initial 1, Resettlement 2 blocked"}, AMOUNTS)
    submit("settlement", [source("designations.csv", "resource,rmr", "BETA_UNIT,false")])
    assert standing() == INITIAL


def test_a_later_day_whose_load_never_came_is_blocked_rather_than_passed_over(settled):
    submit("gredp", measured(SETTLED + 3 * DAY))
    request_due_statements()
    work()
    found = rows(with_token("alpha-viewer"), "statement-gaps", operating_day=SETTLED + 3 * DAY)
    assert {row["missing"] for row in found} == {"price", "load"}


def test_a_resource_without_a_qse_holds_up_the_allocations(settled):
    Representation.objects.filter(resource__name="ALPHA_UNIT").delete()
    correct_price(40)
    assert standing()["GAMMA"] == "Initial 1, Resettlement 2 blocked"
    assert "No QSE represents ALPHA_UNIT" in Run.objects.filter(kind="settle-day").latest("id").log


def test_posted_prices_and_sced_offers_are_used_where_none_were_delivered(db):
    def imported(price):
        lines = [
            f"11/20/2025,{hour},{quarter},{node},RN,{price if (hour, node) == (11, 'ALPHA_NODE') else 35},N"
            for hour in range(1, 25) for quarter in range(1, 5) for node in ("ALPHA_NODE", "BETA_NODE")
        ]  # fmt: skip
        header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        submit("ercot-history", [source("spp.csv", header + "SettlementPointPrice,DSTFlag", *lines)])

    open_real_time()
    given = books()
    imported(30)
    submit("gredp", measured())
    submit("settlement", [given["load"], given["meter"]])
    assert gaps("beta") == [("EMREAMT", "BETA_UNIT", "Energy Offer Curve", "11:00", "11:15")]
    submit("offers", [given["offers"]])
    assert amounts() == AMOUNTS
    imported(40)
    assert amounts()["ALPHA", "BPDAMT"] == 100

    # A manual override is capped, here at 14.5 MMBtu/MWh times $4. The prices are then 40, 58 and 58, whose
    # weighted mean is 53.50, and all 38 MWh count.
    submit("fuel-prices", [table("fuel", "start,fip", (0, 4))])
    submit(
        "gredp",
        [
            table(
                "events",
                "start,end,kind,resource",
                (EMERGENCY, EMERGENCY + 15, "manual-override", "BETA_UNIT"),
            )
        ],
    )
    assert amounts()["BETA", "EMREAMT"] == -(53.5 - 35) * 38


def test_an_edited_parameter_resettles_and_the_old_statement_keeps_its_value(settled):
    edit = ParameterValue.objects.create(
        name="K1", simulated=False, first_day=SETTLED, value=7.5, source="Board", reason="K1 was raised"
    )
    work()
    assert amounts()["ALPHA", "BPDAMT"] == 37.5  # 55 MWh, less a quarter of 215.
    old, new = Posting.objects.filter(report="statements", owner__code="ALPHA").order_by("sequence")
    assert [each.run.rules["parameters"]["K1"] for each in (old, new)] == [5, 7.5]
    edit.delete()
    work()
    assert amounts() == AMOUNTS


def test_a_granted_dispute_resettles_and_load_makes_up_the_difference(settled):
    filed = dispute()
    decide(filed, "refused")
    assert standing() == INITIAL
    decide(filed, "granted", 25)
    assert amounts() == AMOUNTS | {
        ("ALPHA", "BPDAMT"): 25,
        ("ALPHA", "LABPDAMT"): -15,
        ("GAMMA", "LABPDAMT"): -10,
    }
    assert "ALPHA" not in str(
        [(each.reason, each.notes) for each in Posting.objects.filter(owner__code="GAMMA")]
    )
    correct_price(40)
    assert (standing()["ALPHA"], amounts()["ALPHA", "BPDAMT"]) == ("Resettlement 2", 25)
    decide(filed, "refused")
    assert amounts()["ALPHA", "BPDAMT"] == 100


def test_a_grant_without_an_amount_still_brings_a_resettlement_for_its_qse(settled):
    decide(dispute(), "granted")
    assert (standing(), amounts()) == (INITIAL | {"ALPHA": "Resettlement 2"}, AMOUNTS)
    correct_price(30, "The same price")
    assert standing()["ALPHA"] == "Resettlement 2"


def test_only_its_own_line_can_a_qse_dispute_and_only_staff_decide(settled):
    with pytest.raises(InputError, match="No statement of yours has a line of BPDAMT for ALPHA_UNIT"):
        dispute("beta")
    with pytest.raises(PermissionDenied):
        dispute("alpha-viewer")
    assert not Input.objects.filter(kind="dispute").exists()
    share = dispute(line=(OVER, "LABPDAMT", ""))
    for who in ("alpha-submitter", "market-monitor"):
        with pytest.raises(PermissionDenied):
            decide(share, "granted", who=who)
    with pytest.raises(InputError, match="LABPDAMT cannot be set"):
        decide(share, "granted", 1)


def test_wan_fees_and_the_zonal_charge_reach_statements(db):
    day, header = (
        date(2010, 6, 15),
        "interval_start,qse,zone,metered_mwh,schedule_mwh,dynamic_mwh,dc_import_mwh,",
    )
    zonal = [
        (m, "ALPHA", "NORTH", 220 if m == OVER else 200, 200, 0, 0, 0, 40, -75) for m in range(0, 1440, 15)
    ]
    fees = source("wan_fees.csv", "day,qse,connection,fee,cost", f"{day},BETA,LINK,monthly,1000")
    submit(
        "settlement", [table("zonal", header + "instructed_mwh,mcpe,regulation_mwh", *zonal, day=day), fees]
    )
    # 20 MWh at $40, by a factor of 0.5. The fee is held to the old cap.
    assert amounts() == {("ALPHA", "URC"): 400, ("BETA", "WANMONTHAMT"): 865}
    assert standing() == dict.fromkeys(("ALPHA", "BETA"), "True-Up 1")
    agreed = (OVER, "ALPHA", "North", "URC", 100, "Agreed")
    submit(
        "settlement", [table("adjustments", "interval_start,qse,zone,charge,amount,reason", agreed, day=day)]
    )
    assert amounts()["ALPHA", "URC"] == 100


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (source("events.csv", "start,end,kind"), "events.csv: GREDP reads this table too"),
        (source("market_totals.csv", "interval_start"), "market totals are calculated here"),
        (source("notes.csv", "a,b", "1,2"), "no table has rows"),
        (
            source("designations.csv", "resource,rmr", "ALHPA_UNIT,true"),
            "row 2, column resource: ALHPA_UNIT is not in",
        ),
        (
            source(
                "adjustments.csv",
                "interval_start,qse,resource,charge,amount,reason",
                f"{at(OVER)},BETA,ALPHA_UNIT,BPDAMT,1,x",
            ),
            "column qse: BETA does not represent ALPHA_UNIT on 2025-11-20",
        ),
    ],
)
def test_a_bad_delivery_is_refused_whole(settled, file, message):
    count = Input.objects.count()
    with pytest.raises(InputError, match=message):
        submit("settlement", [file])
    assert Input.objects.count() == count
