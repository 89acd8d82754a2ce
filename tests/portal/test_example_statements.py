"""The example market's statements, from its first scenario to the bill that a QSE compares."""

import io
import json
import zipfile
from datetime import date

import polars as pl
import pytest
from django.test import Client

from portal.example import feed, recent_days, scenarios, statements
from portal.example.founding import OwnNetwork, open_example
from portal.example.logins import demo_logins
from portal.models import Input, Posting, Run, User
from portal.participants import register
from portal.postings.statements import Statement, against_billed, statements_for
from settlements.cli import main
from settlements.clock import DAY, HOUR, day_start
from settlements.simulation.scenarios.cast import CAST, A
from settlements.simulation.scenarios.days import DAYS, LATE_METER_DAY, ZONAL_DAY
from settlements.simulation.telemetry import telemetry_files
from settlements.simulation.world import QSES
from tests.portal.market import submit, work
from tests.samples import three_bus

pytestmark = pytest.mark.one_database

SEED, LOSING = 296, (date(2025, 12, 28), date(2025, 12, 29))
"""With this seed, each of these days loses an hour of telemetry."""
TODAY, FINAL = date(2026, 1, 7), date(2025, 11, 2)


def fill_in(example):
    while statements.take_next_step(example):
        work()


def standing(user):
    postings = statements_for(user).standing()
    return {(each := Statement(posting, user)).day: each for posting in postings}


def test_it_fills_in_once_and_every_scenario_can_be_recalculated(db, clock, monkeypatch, tmp_path):
    clock.move_to((day_start(TODAY) + 12 * HOUR).timestamp())
    monkeypatch.setattr(recent_days, "LOOK_BACK", TODAY - LOSING[0])
    example = open_example(SEED, OwnNetwork((three_bus(),), all_contingencies=False))
    demo_logins()
    user = User.objects.get(username="qse-a")
    scenarios.feed_opening_scenario(example)
    work()
    assert not statements.take_next_step(example), "the opening's month of GREDP comes first"
    assert set(standing(user)) == {ZONAL_DAY}

    for day in LOSING:
        submit("gredp", telemetry_files(feed.world_of(example), day), simulated=True)
    fill_in(example)
    assert set(standing(user)) == set(DAYS), "only the recent days wait for the six hours of prices"

    monkeypatch.setattr(statements, "missed_intervals", lambda simulated: [])
    fill_in(example)
    own = standing(user)
    assert set(own) == {*DAYS, FINAL, LOSING[0]}
    assert own[FINAL].issued["stage"] == "Final"
    assert {day for day, each in own.items() if each.blocked} == {LOSING[0]}
    late = statements_for(user).filter(subject=str(LATE_METER_DAY)).earliest("sequence")
    assert "meter data" in " ".join(Statement(late, user).gaps)
    check_what_followed(user, own)
    for day in DAYS:
        check_bundle(user, own[day], tmp_path / str(day))

    # The next day falls due, and takes over as the blocked one.
    clock.shift(DAY)
    fill_in(example)
    own = standing(user)
    assert [bool(own[day].blocked) for day in LOSING] == [False, True]
    assert own[LOSING[0]].issued["statement"] == "Initial"

    stored = Input.objects.count()
    scenarios.feed_opening_scenario(example)
    fill_in(example)
    assert Input.objects.count() == stored
    assert not Run.objects.exclude(status="succeeded")
    assert set(Posting.objects.values_list("provenance", flat=True)) == {"simulated"}
    assert set(register.qse_of(TODAY, simulated=True)) == {"ALPHA_UNIT", "BETA_UNIT"}


def page(user, url):
    (client := Client()).force_login(user)
    response = client.get(url)
    assert response.status_code == 200
    return response.content


def check_what_followed(user, own):
    [resettled] = [each for each in own.values() if len(each.versions) > 1]
    first, corrected, granted = resettled.versions.values()
    assert corrected.issued["statement"] == granted.issued["statement"] == "Resettlement"
    assert "RTSPP" in " ".join(corrected.differences_from(first)["cause"])
    assert "dispute granted" in " ".join(granted.differences_from(corrected)["cause"])
    assert Input.objects.filter(kind="dispute").count() == 2
    assert Input.objects.filter(kind="dispute-decision").count() == 1
    shadow = against_billed(user, Input.objects.get(kind="billed-amounts"))
    assert (shadow.differences.height, shadow.not_covered.height) == (3, 1)
    what_if = page(user, f"/statements/what-if/{Input.objects.get(kind='what-if').uid}/?format=csv")
    changes = pl.read_csv(what_if)
    assert set(changes.filter(resource="SIM_BATTERY")["charge"]) == {"SPDAMT", "EMREAMT"}
    assert set(changes["cause"].str.extract("Exempt as SPDAMT: ([^;]+)").drop_nulls()) == {
        *("ECRS deployed", "Emergency Base Points", "frequency was off in both directions")
    }


def check_bundle(user, statement, folder):
    data = page(user, f"/statements/{statement.posting.uid}/evidence.zip")
    folder.mkdir()
    (bundle := folder / "bundle.zip").write_bytes(data)
    assert main(["settle", str(bundle), "--compare", "posted_amounts.csv", "--out", str(folder / "out")]) == 0
    summary = json.loads((folder / "out/summary.json").read_text())
    assert (summary["agreeing"], summary["differing"]) == (statement.lines.height, 0)
    with zipfile.ZipFile(bundle) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    text = " ".join(
        pl.read_parquet(io.BytesIO(data)).write_csv() if name.endswith(".parquet") else data.decode()
        for name, data in files.items()
    )
    others = [*QSES[1:], *(each.name for each in CAST if each.qse != A), "SIM_SMELTER", "HOUSTON"]
    assert A in text
    assert [name for name in others if name in text] == []
