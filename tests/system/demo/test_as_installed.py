"""`nodal-mis demo`, installed as a user would install it."""

import signal
from functools import partial

import pytest

from tests.samples import save, three_bus
from tests.system.demo.conftest import SIMULATED
from tests.system.processes import PATIENCE, eventually

pytestmark = pytest.mark.slow


def test_a_git_install_runs_it_on_a_users_own_case_and_restarts(from_git):
    """It comes first, or the full example market would be working beside it."""
    save(from_git.folder, [three_bus()])
    with from_git.running("demo", "--case", "three_bus.m", stop=signal.SIGINT) as portal:
        logins, before = portal.demo_logins(), portal.results("/api/v1/feed/?limit=1000")
        assert {row["resource"] for row in portal.rows("base-points", logins["qse-a"]["token"])} == {
            "ALPHA_UNIT"
        }
        assert portal.get("/static/portal.css")
    with from_git.running("demo") as portal:
        assert portal.demo_logins() == logins
        after = portal.results("/api/v1/feed/?limit=1000")
        assert [each["id"] for each in after[: len(before)]] == [each["id"] for each in before]
        assert len({(each["report"], each["subject"]) for each in after if not each["replaces"]}) == len(
            [each for each in after if not each["replaces"]]
        )


def test_it_opens_with_six_hours_an_auction_and_a_month(demo):
    monitor = demo.demo_logins()["monitor"]["token"]
    feed = partial(demo.results, "/api/v1/feed/?limit=1000", monitor)
    posted = {each["report"] for each in feed()}
    opening = {"lmps", "projected-lmps", "crr-awards", "gredp-monthly", "security-summary", "statements"}
    assert opening < posted
    for slug in sorted(set(SIMULATED) - posted):
        eventually(partial(demo.results, f"/api/v1/postings/?report={slug}", monitor), PATIENCE)
    postings = feed()
    assert {each["report"] for each in postings} == set(SIMULATED)
    assert {each["provenance"] for each in postings} == {"simulated"}
    assert len(demo.rows("lmps", filters="settlement_point=HB_METRO")) >= 73
    assert demo.rows("shadow-prices")
    assert {row["compliant"] for row in demo.rows("gredp-monthly", monitor)} >= {True, False}


@pytest.mark.parametrize(
    ("role", "slug", "column"),
    [("qse", "gredp-monthly", "qse"), ("qse", "statements", "qse"), ("crr", "crr-awards", "account_holder")],
)
def test_each_login_sees_its_own(demo, role, slug, column):
    for login in (demo.demo_logins()[f"{role}-{letter}"] for letter in "ab"):
        assert {row[column] for row in demo.rows(slug, login["token"])} == {login["participant"]}
