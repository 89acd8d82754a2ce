import re
from datetime import date

import pytest
from django.test import Client

from portal.intake.rule_edits import ParameterValue, RevisionDate, rulebook_of, rules_edited
from portal.jobs.performance.scoring import trace_behind
from portal.postings.models import Posting
from tests.portal.market import rows, signed_in, submit, work
from tests.samples import NOON, fleet_files

pytestmark = pytest.mark.django_db
VALUES, DATES = "/admin/portal/parametervalue/", "/admin/portal/revisiondate/"
DOCUMENTED = {"source": "Notice 7", "reason": "It was announced."}


@pytest.fixture
def announced():
    heard = []

    def listen(simulated, first_day, reason, **_):
        heard.append((simulated, str(first_day), reason))

    rules_edited.connect(listen)
    yield heard
    rules_edited.disconnect(listen)


def register(**params):
    answer = Client().get("/api/v1/rules/", params).json()
    return {each["name"]: each for each in answer["revisions"] + answer["parameters"]}, answer["edits"]


def test_anyone_sees_every_revision_of_the_documents():
    numbers = (240, 256, 257, 348, 351, 354, 377, 395, 398, 399, 401, 403, 404, 406, 425, 426, 427, 428, 646)
    names = {"PRR350", "PRR403", "PIP112", "FEE_SCHEDULE", *(f"NPRR{number}" for number in numbers)}
    entries, page = register(day="2012-01-04")[0], Client().get("/rules/").text
    assert [name for name in names if not (entries[name]["held"] and f'id="{name}"' in page)] == []
    assert (entries["NPRR398"]["applies"], entries["NPRR426"]["applies"]) == (True, False)
    assert entries["NPRR398"]["parameters"] == ["MIN_ENERGY_HEAT_RATES"]
    assert (entries["NPRR403"]["confirmed"], entries["X"]["confirmed"], entries["SWCAP"]["value"]) == (
        False,
        False,
        3000,
    )
    for url in ("/rules/?day=soon", "/api/v1/rules/?series=other"):
        assert Client().get(url).status_code == 400


def test_staff_add_change_and_withdraw_a_value(announced, clock):
    staff, edit = signed_in("staff"), {"name": "K1", "value": "7", "first_day": "2026-01-10", **DOCUMENTED}
    assert staff.post(f"{VALUES}add/", edit).status_code == 302
    assert [rulebook_of(series).on(NOON.date()).value("K1") for series in (False, True)] == [7, 5]
    versions = register()[0]["K1"]["versions"]
    assert [(each["value"], each["edited"]) for each in versions] == [(5, False), (7, True)]
    assert versions[1]["source"] == "Notice 7"

    url = f"{VALUES}{ParameterValue.objects.get().pk}/"
    for changes in ({"first_day": "2026-01-12"}, {"first_day": "2026-01-12", "confirmed": "on"}):
        clock.shift(1)
        assert staff.post(f"{url}change/", edit | changes).status_code == 302
    assert "It was announced." in staff.get(f"{url}history/").text
    clock.shift(1)
    staff.post(f"{url}delete/", {"post": "yes"})

    entries, edits = register()
    assert entries["K1"]["value"] == 5
    assert [each["action"] for each in edits] == ["withdrawn", "changed", "changed", "added"]
    assert {each.history_user.username for each in ParameterValue.history.all()} == {"staff"}
    assert "staff" not in Client().get("/rules/").text
    assert announced == [
        *[(False, "2026-01-10", "K1 was edited. It was announced.")] * 2,
        (False, "2026-01-12", "K1 was edited. Withdrawn: It was announced."),
    ]


def test_a_later_date_bears_on_the_days_from_the_old_one(announced):
    edit = {"name": "NPRR425", "first_day": "2015-01-01", "simulated": "on", **DOCUMENTED}
    assert signed_in("staff").post(f"{DATES}add/", edit).status_code == 302
    assert [each[:2] for each in announced] == [(True, "2014-03-01")]
    assert not rulebook_of(True).on(date(2014, 12, 31)).has("NPRR425")
    assert register(series="simulated")[0]["NPRR425"]["in_force"] == "2015-01-01"
    assert register(series="real")[1] == []


@pytest.mark.parametrize(
    ("url", "edit", "fault"),
    [
        (VALUES, {"name": "K1", "value": "[5, 6]"}, "K1 takes one number"),
        (
            VALUES,
            {"name": "URC_LIMIT", "value": "25"},
            "URC_TOLERANCE (25) would not be below URC_LIMIT (25)",
        ),
        (VALUES, {"name": "Q1", "value": "6"}, "already exists"),
        (DATES, {"name": "RTCB", "simulated": "on"}, "filed does not hold RTCB"),
        (DATES, {"name": "NPRR425", "first_day": "0026-01-01"}, "2000-01-01"),
    ],
)
def test_a_bad_edit_is_refused_with_its_cause(url, edit, fault):
    ParameterValue.objects.create(name="Q1", value=4, first_day=NOON.date())
    answer = signed_in("staff").post(f"{url}add/", {"first_day": NOON.date(), **DOCUMENTED} | edit)
    assert fault in answer.text
    assert (ParameterValue.objects.count(), RevisionDate.objects.count()) == (1, 0)


def test_an_edit_that_another_rests_on_cannot_be_withdrawn():
    limit = ParameterValue.objects.create(name="URC_LIMIT", value=300, first_day=NOON.date())
    ParameterValue.objects.create(name="URC_TOLERANCE", value=200, first_day=NOON.date())
    assert (
        "would not be below" in signed_in("staff").post(f"{VALUES}{limit.pk}/delete/", {"post": "yes"}).text
    )
    assert ParameterValue.objects.count() == 2


def test_an_edit_is_undone_if_what_follows_from_it_fails():
    def fail(**_):
        raise OSError

    rules_edited.connect(fail)
    with pytest.raises(OSError):
        ParameterValue.objects.create(name="K1", value=7, first_day=NOON.date())
    rules_edited.disconnect(fail)
    assert not ParameterValue.objects.exists() and not ParameterValue.history.exists()


def test_a_past_posting_and_its_chart_keep_the_rules_that_they_used():
    timed = [(0, "R", 100, 300, 300)], [(0, "R", 107, 0, 300, 0, "ON")], [(0, 60)]
    submit("gredp", fleet_files(["R,Q,GEN,N,,0.05,0.017"], *timed, NOON))
    posting = Posting.objects.get(report="gredp-intervals")
    chart = trace_behind(posting, "R", NOON)
    for name, value in (("TELEMETRY_HOLD", 20), ("Y", 2)):
        ParameterValue.objects.create(name=name, value=value, first_day=date(2026, 1, 1))
    work()
    posting = Posting.objects.get(report="gredp-intervals")
    assert trace_behind(posting, "R", NOON).equals(chart)
    assert re.search(
        r"<code>Y</code></dt>\s*<dd>\s*8 MW", signed_in("staff").get(f"/postings/{posting.uid}/").text
    )
    assert [row["value"] for row in rows(Client(), "gredp-criteria", parameter="Y")] == [2]
