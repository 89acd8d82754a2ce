from decimal import Decimal

import pytest

from benchmarks.peers import case_source
from portal.jobs.execute import execute
from portal.jobs.real_time import corrections
from portal.jobs.requests import rerun
from portal.models import Posting, Run
from settlements.clock import HOUR, SCED_INTERVAL
from settlements.errors import InputError
from tests.portal.market import rows, run_until, signed_in, submit, submit_tables, work
from tests.samples import NOON, after, source, zone_load
from tests.settlements.dispatch.helpers import places, random_case


def explained(client, **place):
    response = client.get("/api/v1/explain/lmp/", place)
    assert response.status_code == 200, response.content
    return response.json()


def parts(client, **place):
    return [(share["kind"], share["amount"]) for share in explained(client, **place)["shares"]]


@pytest.mark.parametrize(
    "place", [{"settlement_point": "RN_1"}, {"bus": "1"}, {"settlement_point": "RN_1", "interval": 7}]
)
def test_an_lmp_opens_into_lambda_and_its_constraints(real_time, client, place):
    # Two thirds of what bus 1 sends to the load crosses the line, whose Shadow Price is $60.
    assert parts(client, **place) == [("system lambda", 50), ("constraint", -40)]
    page = client.get("/explain/lmp/", place).text
    assert all(text in page for text in ("10.00 $/MWh", "1-3_1", "0.66666667"))
    assert "ALPHA" not in signed_in("staff").get("/explain/lmp/", place).text


@pytest.mark.parametrize("seed", [3, 11, 19])
def test_every_lmp_of_a_congested_grid_adds_up_to_the_cent(db, client, seed):
    submit("network", [case_source(random_case(seed))], all_contingencies=True)
    posted = rows(client, "lmps") + rows(client, "bus-lmps") + rows(client, "projected-lmps", interval=12)
    for row in posted:
        shares = explained(
            client, **{n: row[n] for n in ("settlement_point", "bus", "interval") if n in row}
        )["shares"]
        assert sum(Decimal(str(share["amount"])) for share in shares) == Decimal(str(row["lmp"]))
        assert [share["kind"] for share in shares[1:]] == ["constraint"] * (len(shares) - 1)
        assert all(
            abs(each["amount"] + each["shadow_price"] * each["shift_factor"]) < 0.01 for each in shares[1:]
        )
    assert len(rows(client, "shadow-prices")) > 1


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("", 400),
        ("bus=1&interval=2", 400),
        ("bus=1&run_time=soon", 400),
        ("bus=9", 404),
        ("bus=1&run_time=2020-01-01", 404),
    ],
)
def test_asking_for_no_lmp(real_time, client, query, status):
    assert [client.get(f"{route}/explain/lmp/?{query}").status_code for route in ("", "/api/v1")] == [
        status
    ] * 2


def correct(lmp, reason="Meter error", point="LZ_1"):
    return submit(
        "price-correction",
        [source("c.csv", "run_time,settlement_point,lmp", f"{after(5)},{point},{lmp}")],
        reason=reason,
    )


def test_a_correction_is_a_new_posting_and_the_settlement_price_follows(real_time, clock, client):
    run_until(clock, NOON + 3 * SCED_INTERVAL)
    clock.shift(60)
    form = {"run_time": after(5), "settlement_point": "LZ_1", "lmp": "80.00", "reason": "Meter error"}
    assert signed_in("staff").post("/admin/portal/input/correct-price/", form).status_code == 302
    work()
    assert [row["lmp"] for row in rows(client, "lmps", settlement_point="LZ_1")] == [50, 80, 50, 50]
    assert [row["lmp"] for row in rows(client, "lmps", settlement_point="LZ_1", as_of=after(16))] == [50] * 4
    assert {row["price"] for row in rows(client, "settlement-point-prices", settlement_point="LZ_1")} == {60}
    assert set(Posting.objects.exclude(replaces=None).values_list("report", "reason")) == {
        ("lmps", "Meter error"),
        ("settlement-point-prices", "Meter error"),
    }
    assert parts(client, settlement_point="LZ_1", run_time=after(5)) == [
        ("system lambda", 50),
        ("price correction", 30),
    ]

    clock.shift(60)
    rerun(Run.objects.get(kind="sced", period_start=NOON + SCED_INTERVAL), "It was right after all")
    work()
    clock.shift(60)
    correct(11, point="RN_1")
    assert [row["lmp"] for row in rows(client, "lmps", run_time=after(5), settlement_point="LZ_1,RN_1")] == [
        50,
        11,
    ]


def test_a_bad_correction_is_refused_with_all_its_faults(real_time):
    with pytest.raises(InputError, match="needs a reason"):
        correct(1, reason=" ")
    lines = [f"{after(0)},LZ_9,1", f"{after(0)},LZ_1,1", f"{after(5)},LZ_1,1"]
    with pytest.raises(InputError) as caught:
        submit("price-correction", [source("c.csv", "run_time,settlement_point,lmp", *lines)], reason="Error")
    assert places(caught) == [(2, "settlement_point"), (4, "run_time")]


def test_projections_are_scored_beside_the_price_staying_as_it_is(real_time, clock, client):
    # Load falls at 12:30, and the price with it, from $50 to $10. The forecast has that five minutes late.
    submit("load", [zone_load({NOON + n * SCED_INTERVAL: 240 if n < 6 else 90 for n in range(13)})])
    submit_tables(load_forecast=["time,load_zone,mw", f"{after(0)},LZ_1,240", f"{after(35)},LZ_1,90"])
    run_until(clock, NOON + HOUR)
    [row] = rows(client, "projection-errors", settlement_point="LZ_1", interval=3)
    # Nine intervals were projected 15 minutes ahead. One was wrong, and no change was wrong for three.
    assert [row[name] for name in ("projections", "mean_absolute_error", "no_change_error")] == [
        9,
        4.4444,
        13.3333,
    ]
    page = client.get("/projections/", {"settlement_point": "lz_1", "interval_start": after(40)})
    projection, no_change, binding = page.context["chart"].figure["data"]
    assert (projection["x"], projection["y"]) == (list(range(40, 0, -5)), [50, *[10] * 7])
    assert (no_change["y"], binding["y"]) == ([50] * 6 + [10] * 2, [10, 10])
    assert page.context["errors_chart"].figure["data"][1]["y"][2] == pytest.approx(13.3333)
    assert client.get("/projections/?settlement_point=NOWHERE").status_code == 400


def test_a_correction_that_races_a_rerun_never_brings_old_prices_back(real_time, clock, client, monkeypatch):
    run_until(clock, NOON + SCED_INTERVAL)
    submit("load", [zone_load({NOON + SCED_INTERVAL: 90})])
    apply = corrections.corrected

    def rerun_meanwhile(*arguments):
        monkeypatch.undo()
        clock.shift(1)
        execute(rerun(Run.objects.filter(kind="sced").latest("id"), "Late load")[0].pk)
        return apply(*arguments)

    monkeypatch.setattr(corrections, "corrected", rerun_meanwhile)
    correct(11, point="RN_1")
    assert {row["lmp"] for row in rows(client, "lmps", run_time=after(5))} == {10}
    clock.shift(1)
    correct(11, point="RN_1")
    assert {row["lmp"] for row in rows(client, "lmps", run_time=after(5))} == {10, 11}
