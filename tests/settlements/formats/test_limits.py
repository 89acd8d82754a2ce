import json
import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.settlements.formats import oversized

ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
"""Each thread's stack counts as memory."""


@pytest.mark.slow
def test_past_each_limit_comes_a_clear_refusal_within_a_cap_on_memory_and_time():
    command = [sys.executable, "-m", oversized.__name__]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=os.environ | ONE_THREAD)
    assert done.returncode == 0, done.stderr
    for answer, (*_, expected) in zip(
        map(json.loads, done.stdout.splitlines()), oversized.CASES, strict=True
    ):
        assert answer.startswith("t")
        assert expected in answer
