from datetime import timedelta

import pytest
from django.test import Client

from portal.intake.rule_edits import ParameterValue
from portal.jobs.caps import request_due_caps
from portal.postings.models import Posting
from tests.portal.market import rows, submit, work
from tests.samples import NOON, source

pytestmark = pytest.mark.usefixtures("real_time")


def send(day, fip):
    submit(
        "fuel-prices",
        [source("fuel.csv", "start,end,fip,fop", f"2026-01-{day} 00:00,2026-01-{day + 1} 00:00,{fip},15")],
    )


def reheat():
    filters = {"cap": "minimum-energy", "category": "Gas steam, reheat", "fuel_mix": "not specified"}
    found = sorted(rows(Client(), "generic-caps", **filters), key=lambda row: row["operating_day"])
    return [(row["operating_day"][-2:], row["price_day"][-2:], row["value"]) for row in found]


def postings():
    return Posting.objects.filter(report="generic-caps").order_by("sequence")


def test_a_day_falls_back_on_earlier_prices_and_is_corrected_when_its_own_arrive(clock):
    send(15, 4)
    assert "14.5 MMBtu/MWh * min(FIP 4, FOP 15)" in Client().get("/reports/generic-caps/").text
    clock.shift(timedelta(days=2))
    for _ in range(2):
        request_due_caps()
        work()
    assert reheat() == [("15", "15", 58), ("16", "15", 58), ("17", "15", 58)]
    assert "the prices of 2026-01-15 are used" in postings().last().notes[0]

    send(16, 2)
    assert reheat() == [("15", "15", 58), ("16", "16", 29), ("17", "16", 29)]
    corrections = postings().exclude(replaces=None)
    assert [(each.subject, bool(each.notes)) for each in corrections] == [
        ("2026-01-16", False),
        ("2026-01-17", True),
    ]


def test_an_edit_corrects_today_and_leaves_the_past(clock):
    send(14, 4)
    send(15, 4)
    ParameterValue.objects.create(
        name="MIN_ENERGY_HEAT_RATES",
        first_day=NOON.date().replace(day=1),
        value=[10] * 8,
        reason="A new study.",
    )
    work()
    assert reheat() == [("14", "14", 58), ("15", "15", 40)]
    assert postings().last().reason == "MIN_ENERGY_HEAT_RATES was edited. A new study."
