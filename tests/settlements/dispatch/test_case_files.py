import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlements.dispatch.market import read_market
from settlements.errors import InputError
from settlements.formats.limits import STORED, limited_to
from settlements.formats.sources import Source
from settlements.network import contingencies
from tests.samples import source, three_bus

TEXT = three_bus().text()


def edited(old, new):
    assert old in TEXT
    return Source("three_bus.m", TEXT.replace(old, new).encode())


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (source("prices.csv", "a,b", "1,2"), "prices.csv: this is not a MATPOWER case"),
        (three_bus(last_bus=9), "three_bus.m, row 14, column T_BUS: bus 9 is not in the bus table"),
        (three_bus(status=(1, 0, 0)), "the grid is in 2 pieces: no branch in service joins bus 3"),
        (three_bus(load="12O"), "row 5, column PD: '12O' is not a finite number"),
        (edited("\n2 0 0 0 0 1", "\n7 0 0 0 0 1"), "row 9, column GEN_BUS: bus 7 is not in the bus table"),
        (edited("2 2 0 0 0 0 1 1", "1 2 0 0 0 0 1 1"), "row 4, column BUS_I: bus 1 is listed twice"),
        (edited("2 2 0 0 0 0 1 1", "2 2 0 0 0 1 1"), "row 4: the bus row has 12 values, and the others 13"),
        (edited("1 2 0 0.1", "1 2 0 0"), "row 12, column BR_X"),
        (edited("2 0 0 2 10 5;", "2 0 0 3 -1 10 5;"), "must be convex"),
        (edited("; 2 0 0 2 30 0]", "]"), "gencost has 1 rows for 2 units"),
        (
            Source("cut.m", TEXT[: TEXT.index("2 3 0 0.1")].encode()),
            "row 11: the branch table is never closed",
        ),
        (edited("mpc.gencost", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gencost"), "row 16: code changes"),
    ],
)
def test_a_bad_case_is_refused_by_place_and_cause(case, message):
    with pytest.raises(InputError) as caught:
        read_market(case)
    assert message in str(caught.value)


def test_comments_commas_and_continued_lines_are_read():
    case = edited("3 1 240 0 0 0", "% 4 1 5;\n%{\n9 9 9\n%}\n3, 1, ... load next\n 240, 0 0 0")
    assert read_market(case).grid.buses.load_mw.tolist() == [0, 0, 240]


def change_table(*rows):
    return source("contab.m", "chgtab = [", *rows, "];")


def test_contingencies_that_cannot_be_enforced_say_why():
    outage = "{} 0 CT_TBRCH {} BR_STATUS CT_REP 0;".format
    table = change_table(outage(1, 1), outage(2, 2), outage(2, 3), "3 0 CT_TGEN 1 GEN_STATUS CT_REP 0;")
    outages = read_market(three_bus(), table).outages
    assert outages.names == ["CTG_1"]
    assert outages.not_enforced == {"CTG_2": "splits the grid", "CTG_3": "drops a unit"}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1 0 CT_TBRCH 4 BR_STATUS CT_REP 0;", "contab.m, row 2, column row: the case has no branch 4"),
        ("1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 946.9;", "contab.m, row 2: only outages are contingencies"),
    ],
)
def test_a_bad_change_table_is_refused(row, message):
    with pytest.raises(InputError, match=message):
        read_market(three_bus(), change_table(row))


def test_contingencies_that_would_exhaust_memory_are_refused_unless_already_stored(monkeypatch):
    monkeypatch.setattr(contingencies, "MOST_FACTORS", 8)
    monkeypatch.setattr(contingencies, "MOST_BRANCHES_LOST", 1)
    with pytest.raises(InputError, match="3 branches under 3 branch outages need 9 outage distribution"):
        read_market(three_bus(), "all")
    with pytest.raises(InputError, match=r"contab\.m: CTG_7 has 2 branches, and the limit is 1"):
        read_market(three_bus(), change_table("7 0 3 1 11 1 0;", "7 0 3 2 11 1 0;"))
    with limited_to(STORED):
        assert len(read_market(three_bus(), "all").outages.names) == 3


@settings(max_examples=300)
@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text("0123456789 ;[]{}'%.-=\ne", max_size=6))
def test_damage_gives_a_market_or_a_clear_error(at, length, inserted):
    try:
        assert read_market(
            Source("x.m", (TEXT[:at] + inserted + TEXT[at + length :]).encode()), "all"
        ).units.name
    except InputError as error:
        assert str(error).startswith(("x.m", "The grid"))
