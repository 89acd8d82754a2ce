"""Corrections, grants and changes of QSE, in the orders that could leave an amount wrong."""

import re
from datetime import date
from html import unescape

import polars as pl
import pytest
from django.urls import reverse

from portal.intake.models import Input
from portal.jobs.requests import rerun
from portal.participants.models import Participant, Representation
from portal.runs.models import Run
from settlements.clock import DAY, day_start
from settlements.errors import InputError
from tests.portal.market import signed_in, submit, work
from tests.portal.settlement import (
    AMOUNTS,
    EMERGENCY,
    INITIAL,
    OVER,
    SETTLED,
    amounts,
    books,
    bundle_of,
    decide,
    dispute,
    gaps,
    standing,
    statement_of,
    table,
)
from tests.samples import fleet_files, source

ADJUSTMENT = "interval_start,qse,resource,charge,amount,reason"


def test_load_without_telemetry_blocks_rather_than_issues_an_empty_statement(db):
    submit("settlement", [books()["load"]])
    assert standing() == dict.fromkeys(("ALPHA", "GAMMA"), "Initial 1 blocked")
    assert gaps("gamma") == [("LABPDAMT", None, "the day's Resources and their telemetry", "00:00", "00:00")]


def test_load_sent_again_under_other_names_for_its_zones_counts_once(settled):
    for zone in ("LZ_NORTH", "lz_north", ""):
        lines = [(m, "ALPHA", zone, 60) for m in range(0, 1440, 15)]
        submit("settlement", [table("load", "interval_start,qse,settlement_point,mwh", *lines)])
        assert (standing(), amounts()) == (INITIAL, AMOUNTS)
    # The day's total is now replaced by zones in one interval alone.
    zones = (OVER, "ALPHA", "LZ_NORTH", 100), (OVER, "ALPHA", "LZ_WEST", 60)
    submit("settlement", [table("load", "interval_start,qse,settlement_point,mwh", *zones)])
    assert amounts() == AMOUNTS | {("ALPHA", "LABPDAMT"): -60, ("GAMMA", "LABPDAMT"): -15}


def test_a_set_amount_does_not_outlive_the_qses_hold_on_the_resource(settled):
    decide(dispute(), "granted", 25)
    Representation.objects.filter(resource__name="ALPHA_UNIT").update(
        qse=Participant.objects.get(code="BETA")
    )
    rerun(Run.objects.filter(kind="settle-day").last(), "The register was wrong")
    work()
    assert {key: each for key, each in amounts().items() if key[1] == "BPDAMT"} == {("BETA", "BPDAMT"): 75}
    assert "BPDAMT of ALPHA_UNIT under ALPHA is not used" in Run.objects.filter(kind="settle-day").last().log
    url = reverse("statement-changes", args=[statement_of("ALPHA", n).uid for n in (-1, -2)])
    assert "No line, as the Resource is not the QSE" in signed_in("alpha-viewer").get(url).text


def test_a_later_grant_on_the_same_line_takes_the_place_of_an_earlier(settled):
    decide(dispute(), "granted", 25)
    decide(dispute(grounds="Still wrong"), "granted")
    assert amounts() == AMOUNTS


def test_a_grant_made_while_the_statement_is_blocked_still_brings_its_resettlement(settled):
    submit("settlement", [source("designations.csv", "resource,rmr", "ALPHA_UNIT,true")])
    decide(dispute(), "granted")
    submit("settlement", [source("designations.csv", "resource,rmr", "ALPHA_UNIT,false")])
    assert (standing()["ALPHA"], amounts()) == ("Resettlement 2", AMOUNTS)


def test_an_adjustment_that_could_match_no_line_is_refused(settled):
    header = "resource,qse,kind,train,droop,dead_band_hz,first_day,last_day"
    old, new = (f"{day},{day}" for day in (SETTLED - 9 * DAY, SETTLED - 5 * DAY))
    listed = (f"CC_1,ALPHA,GEN,CC,0.05,0.017,{old}", f"CC_2,ALPHA,GEN,CC,0.05,0.017,{new}")
    submit("gredp", [source("resources.csv", header, *listed)])

    def adjust(resource, charge):
        line = (OVER, "ALPHA", resource, charge, 1, "Agreed")
        return submit("settlement", [table("adjustments", ADJUSTMENT, line, day=SETTLED - 9 * DAY)])

    with pytest.raises(InputError, match="CC_1 is settled as its train, CC"):
        adjust("CC_1", "BPDAMT")
    with pytest.raises(InputError, match="SPDAMT is not charged on 2025-11-11"):
        adjust("CC", "SPDAMT")
    assert adjust("CC", "BPDAMT").is_new


def one_unit(day, qse, mw, runs):
    """It is asked for `mw`, and makes 20 MW more in the day's last quarter hour."""
    minutes = range(0, 1440, 5)
    files = fleet_files(
        [f"UNIT,{qse},GEN,NODE,,0.05,0.017"],
        [(60 * m, "UNIT", mw, 300, 300) for m in runs],
        [(60 * m, "UNIT", mw + 20 * (m >= 1425), 0, 300, 0, "ON") for m in minutes],
        [(60 * m, 60) for m in minutes],
        day_start(day),
    )
    return [
        *files,
        table("events", "start,end,kind,resource", (60, 65, "beyond-parameters", "UNIT"), day=day),
    ]


def settle_unit(day):
    prices = [(m, "NODE", 30) for m in range(0, 1440, 15)]
    files = [table("prices", "interval_start,settlement_point,price", *prices, day=day)]
    submit("settlement", [*files, books(day, {"GAMMA": 1})["load"]])


def test_the_next_days_first_base_point_can_excuse_the_last_interval(db, tmp_path):
    day = date(2012, 6, 5)
    submit("gredp", one_unit(day, "ALPHA", 200, range(-2, 1440, 5)))
    settle_unit(day)
    assert amounts()["ALPHA", "BPDAMT"] == 75
    # The run at 23:58 now lasts three minutes.
    submit("gredp", one_unit(day + DAY, "ALPHA", 200, range(1, 1440, 5)))
    assert amounts() == {}
    bundle_of(statement_of("ALPHA"), tmp_path)


def test_a_bundle_holds_only_midnight_of_the_days_on_which_another_qse_had_the_resource(db, tmp_path):
    for n, qse, mw in ((-1, "BETA", 111), (0, "ALPHA", 200), (1, "BETA", 133)):
        submit("gredp", one_unit(SETTLED + n * DAY, qse, mw, range(0, 1440, 5)))
    settle_unit(SETTLED)
    held = bundle_of(statement_of("ALPHA"), tmp_path)
    assert held["base_points"].filter(pl.col("base_point") != 200)["base_point"].to_list() == [111]
    assert set(held["telemetry"]["mw"]) == {200, 220}
    assert held["events"].height == 1


def test_odd_names_and_the_repeated_hour_survive_a_dispute_and_a_bundle(db, tmp_path):
    day, name, point, minutes = date(2025, 11, 2), "A&B  +1/é#", '"NODE, EAST"', range(0, 1500, 5)
    files = fleet_files(
        [f"{name},ALPHA,GEN,{point},,0.05,0.017"],
        [(60 * m, name, 200, 300, 300) for m in minutes],
        [(60 * m, name, 220 if 120 <= m < 135 else 200, 0, 300, 0, "ON") for m in minutes],
        [(60 * m, 60) for m in minutes],
        day_start(day),
    )
    submit("gredp", files)
    prices = table(
        "prices", "interval_start,settlement_point,price", *((m, point, 30) for m in minutes[::3]), day=day
    )
    submit("settlement", [prices, table("load", "interval_start,qse,mwh", (120, "gamma", 1), day=day)])
    alpha = signed_in("alpha-submitter")
    page = alpha.get(reverse("statement", args=[statement_of("ALPHA").uid])).text
    [link] = re.findall(r'href="([^"]+/line/[^"]+)">75.00<', page)
    assert "01:00 CST" in alpha.post(unescape(link), {"grounds": "Wrong"}, follow=True).text
    assert Input.objects.get(kind="dispute").rows()["resource"].item() == name
    bundle_of(statement_of("ALPHA"), tmp_path)


def test_a_what_if_uses_the_inputs_of_the_latest_statement_even_if_its_lines_are_the_same(settled):
    # These play no part until the what-if brings in the cap of RTC+B.
    submit("settlement", [table("offer_caps", "start,end,resource,moc", (0, 1440, "BETA_UNIT", 50))])
    decide(dispute("beta", (EMERGENCY, "EMREAMT", "BETA_UNIT")), "granted")
    asked = {"first_day": SETTLED, "last_day": SETTLED, "revision": "RTCB", "state": "on"}
    url = signed_in("beta").post(reverse("what-if"), asked).url
    work()
    found = pl.read_csv(signed_in("beta").get(url, {"format": "csv"}).content).filter(charge="EMREAMT")
    # Capped, the prices are 40, 50 and 50, whose weighted mean is 47.50. It is paid for 13 MWh.
    assert found["after"].to_list() == [-(47.5 - 35) * 13]
