import pytest

from settlements.clock import HOUR, Period
from settlements.dispatch.market import read_market
from settlements.errors import InputError
from settlements.operations.non_spin import performance, standing_deployments
from settlements.rulebook import Rulebook
from tests.samples import NOON, after, three_bus
from tests.settlements.dispatch.helpers import FILED, conditions, places

THE_HOUR = Period.around(NOON, HOUR)
COP = "resource,status,hsl,lsl,non_spin,non_spin_augmentation"
OFF_LINE = [COP, "ALPHA_UNIT,OFFNS,100,40,80,0"]
ORDERS = "time,resource,action,minutes,mw"


def results(samples, rulebook=FILED, recall=None, resource="ALPHA_UNIT", **tables):
    """Samples are minutes, output, status and Non-Spin schedule. The ramp rate is 5 MW a minute."""
    state = [f"{after(minutes)},{resource},{mw},{status},{held},5" for minutes, mw, status, held in samples]
    orders = [
        f"{after(0)},{resource},deploy,60,",
        *([f"{after(recall)},{resource},recall,,"] if recall else []),
    ]
    given = conditions(
        rulebook=rulebook,
        resource_state=["time,resource,mw,status,non_spin_schedule,ramp_rate", *state],
        non_spin=[ORDERS, *orders],
        **({"cop": OFF_LINE} | tables),
    )
    rows = performance(THE_HOUR, given, rulebook.on(NOON.date()))
    return {
        limit: (result, taken)
        for limit, result, taken in rows.select("limit_minutes", "result", "minutes_taken").rows()
    }


WAITING = (0, 0, "OFFNS", 80)


def test_a_prompt_start_meets_every_limit():
    samples = [WAITING, (20, 10, "STARTUP", 0), (22, 40, "ON", 0)]
    assert results(samples) == {20: ("met", 20), 25: ("met", 22), 30: ("met", 22)}


def test_a_late_start_misses_each():
    samples = [WAITING, (19, 0, "OFFNS", 80), (24, 10, "STARTUP", 0), (28, 40, "ON", 0)]
    assert results(samples) == {20: ("missed", 24), 25: ("missed", 28), 30: ("missed", None)}


def test_nprr354_brings_the_20_minute_limit_and_p1():
    samples = [WAITING, (21, 36, "ON", 0)]
    assert results(samples)[25] == ("met", 21)
    before = results(samples, Rulebook("filed", switched_off=frozenset(["NPRR354"])))
    assert before == {25: ("missed", None), 30: ("met", 21)}


def test_silence_is_not_a_miss_and_a_recall_excuses():
    assert {result for result, _ in results([WAITING]).values()} == {"no telemetry"}
    stayed_off = [WAITING, (20, 0, "OFFNS", 80), (25, 0, "OFFNS", 80), (30, 0, "OFFNS", 80)]
    assert [result for result, _ in results(stayed_off, recall=22).values()] == [
        "missed",
        *["recalled first"] * 2,
    ]


@pytest.mark.parametrize(("left", "result"), [(20, "met"), (21, "missed")])
def test_a_load_resource_must_drop_its_consumption(left, result):
    tables = {"resource_parameters": ["resource,category", "MILL,LOAD"], "cop": [COP, "MILL,ONRL,60,0,30,0"]}
    assert results([(0, 50, "ONRL", 30), (29, left, "ONRL", 0)], resource="MILL", **tables)[30][0] == result


@pytest.mark.parametrize(
    ("plan", "order", "message"),
    [
        ("OFFNS,100,40,80,0", "deploy,60,40", "all of the 80 MW scheduled"),
        ("OFFNS,100,40,80,0", "deploy,,", "anticipated duration"),
        ("OFFNS,100,40,80,0", "recall,,", "no deployment to recall"),
        ("OFF,100,40,0,0", "deploy,60,", "no Non-Spin responsibility"),
        ("ON,100,40,30,0", "deploy,60,", "always deployed"),
    ],
)
def test_an_instruction_is_refused_with_its_reason(plan, order, message):
    with pytest.raises(InputError, match=f"row 2, .*{message}"):
        conditions(cop=[COP, f"ALPHA_UNIT,{plan}"], non_spin=[ORDERS, f"{after(0)},ALPHA_UNIT,{order}"])


def test_every_faulty_instruction_is_listed_but_not_the_recall_of_one():
    actions = ["deploy,,", "recall,,", "deploy,60,40", "recall,,", "recall,,"]
    orders = [f"{after(n)},ALPHA_UNIT,{action}" for n, action in enumerate(actions)]
    with pytest.raises(InputError) as caught:
        conditions(cop=OFF_LINE, non_spin=[ORDERS, *orders])
    assert places(caught) == [(2, "minutes"), (4, "mw"), (6, "action")]


@pytest.mark.parametrize(
    ("without", "instructed", "standing"), [((), 10, [(20, 10)]), (("NPRR426",), 30, [])]
)
def test_nprr426_leaves_only_augmentation_to_instruct(without, instructed, standing):
    rulebook = Rulebook("filed", switched_off=frozenset(without))
    given = conditions(
        rulebook=rulebook,
        cop=[COP, "ALPHA_UNIT,ON,100,40,30,10"],
        non_spin=[ORDERS, f"{after(0)},ALPHA_UNIT,deploy,60,"],
    )
    assert given.tables["non-spin"]["mw"].item() == instructed
    rows = standing_deployments(read_market(three_bus()), THE_HOUR, given, rulebook.on(NOON.date()))
    assert rows.select("mw", "non_spin_schedule").rows() == standing


def test_a_unit_that_starts_and_then_trips_has_not_met_its_limits():
    tripped = [(minutes, 0, "OUT", 0) for minutes in (10, 24, 29)]
    assert [result for result, _ in results([WAITING, (5, 40, "ON", 0), *tripped]).values()] == [
        "met",
        "missed",
        "missed",
    ]


def test_a_unit_that_sced_leaves_at_lsl_has_met_them():
    assert results([WAITING, (5, 40, "ON", 0), (30, 40, "ON", 0)])[30] == ("met", 5)
