import json
import stat

import pytest

from portal.example import feed
from portal.example.founding import OwnNetwork, open_example
from portal.example.logins import demo_logins, logins_file
from portal.models import CrrAuction, Input, Posting, Run, User
from portal.reports import CATALOG
from settlements.clock import DAY, HOUR, SCED_INTERVAL
from settlements.errors import InputError
from tests.portal.market import rows, work
from tests.samples import three_bus

pytestmark = pytest.mark.one_database

OWN = OwnNetwork((three_bus(),), all_contingencies=False)


def test_it_runs_on_a_users_own_case_and_catches_up_after_a_pause(db, client, clock, monkeypatch):
    monkeypatch.setattr("portal.example.founding.OPENING_HISTORY", 2 * SCED_INTERVAL)
    example = open_example(None, OWN)
    for pause, intervals in ((0, 3), (4, 7), (0, 7)):
        clock.shift(pause * SCED_INTERVAL)
        feed.feed_current_interval(example)
        work()
        feed.feed_missed_intervals(example)
        work()
        assert len(rows(client, "lmps", settlement_point="HB_1")) == intervals
    assert set(Posting.objects.values_list("provenance", "run__rules__rulebook")) == {("simulated", "filed")}
    assert {"load", "load-forecast", "resource-state", "cop", "offers"} < set(
        Input.objects.values_list("kind", flat=True)
    )


def test_its_inputs_feed_every_real_time_report(db, clock, monkeypatch):
    clock.shift(HOUR)  # The hour before holds a Non-Spin deployment.
    monkeypatch.setattr("portal.example.founding.OPENING_HISTORY", HOUR)
    example = open_example(None, None)
    feed.feed_current_interval(example)
    feed.feed_missed_intervals(example)
    work()
    filled = set(Posting.objects.filter(row_count__gt=0).values_list("report", flat=True))
    others = ("import", "sced-disclosure", "notice")
    expected = {
        slug for slug, each in CATALOG.items() if each.topic == "real-time" and each.job not in others
    }
    assert expected - filled == set()
    assert not Run.objects.exclude(status="succeeded")


def test_a_home_keeps_its_example_market(db):
    example = open_example(7, OWN)
    assert open_example(None, None) == open_example(7, OWN) == example
    for seed, network in ((8, None), (None, OwnNetwork((three_bus(load=9),), False))):
        with pytest.raises(InputError, match="another example market"):
            open_example(seed, network)


def test_a_real_installation_gets_no_demo_logins(real_time):
    with pytest.raises(InputError, match="holds real data"):
        open_example(None, OWN)


def test_logins_are_random_private_and_kept(db):
    open_example(None, OWN)
    logins = demo_logins()
    assert demo_logins() == logins == json.loads(logins_file().read_text())
    assert stat.S_IMODE(logins_file().stat().st_mode) == 0o600
    assert len({each["password"] for each in logins} | {each["token"] for each in logins}) == 2 * len(logins)
    assert all(
        User.objects.get(username=each["username"]).check_password(each["password"]) for each in logins
    )
    for role in ("qse", "crr"):
        assert len({each["participant"] for each in logins if each["role"] == role}) >= 2


def test_its_auctions_feed_every_crr_report_and_roll_on_each_month(db, clock, monkeypatch):
    monkeypatch.setattr("settlements.simulation.auction._BIDS", 60)
    monkeypatch.setattr("portal.example.feed.telemetry_files", lambda *_: [])
    monkeypatch.setattr("portal.example.feed.submit_files", lambda *_: None)
    example = open_example(None, OWN)
    for days, stages in ((0, ["Published"] * 2 + ["Open"]), (20, ["Published"] * 3 + ["Open"])):
        clock.shift(days * DAY)
        feed.feed_history(example)
        feed.feed_history(example)
        work()
        assert [each.stage for each in CrrAuction.objects.order_by("id")] == stages
    posted = set(Posting.objects.filter(topic="crr").values_list("report", flat=True))
    assert {slug for slug, each in CATALOG.items() if each.topic == "crr"} == posted
    assert not Run.objects.filter(topic="crr").exclude(status="succeeded")
