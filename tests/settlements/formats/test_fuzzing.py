import pytest

from settlements.dispatch.market import read_market
from settlements.errors import InputError
from tests.samples import source, three_bus
from tests.settlements.formats.fuzzing import TARGETS, fuzz
from tests.settlements.formats.test_table import SAVED_AS, read


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.__name__)
def test_damage_gives_a_result_or_a_clear_error(target):
    fuzz(target, seed=0)


def test_a_superscript_in_a_change_table_is_no_number():
    with pytest.raises(InputError, match="only outages are contingencies"):
        read_market(three_bus(), source("c.m", "chgtab = [1 0 3 1 11 1 \N{SUPERSCRIPT TWO}];"))


def test_a_parquet_footer_that_names_a_column_in_two_ways_is_refused():
    before, _, after = SAVED_AS["parquet"].rpartition(b"\x04name")
    with pytest.raises(InputError, match="the Parquet file cannot be read"):
        read(before + b"\x04n\x01me" + after)


@pytest.mark.parametrize(
    ("case", "column"),
    [
        (three_bus(limit=1e-320), "RATE_A"),
        (source("c.m", three_bus().text().replace("0.1", "1e-320")), "BR_X"),
    ],
)
def test_a_value_too_small_to_divide_by_is_refused(case, column):
    with pytest.raises(InputError, match=column):
        read_market(case)
