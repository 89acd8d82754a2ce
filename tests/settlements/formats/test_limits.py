import pytest

from tests.capped import answers_of
from tests.settlements.formats import oversized


@pytest.mark.slow
def test_past_each_limit_comes_a_clear_refusal_within_a_cap_on_memory_and_time():
    for answer, (*_, expected) in zip(answers_of(oversized), oversized.CASES, strict=True):
        assert answer.startswith("t")
        assert expected in answer
