import pytest

from tests.settlements.formats.fuzzing import TARGETS, fuzz


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.__name__)
def test_damage_gives_a_result_or_a_clear_error(target):
    fuzz(target, seed=0)
