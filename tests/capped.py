"""Shows that a refusal is quick and small: running out of memory or CPU time ends the process instead."""

import json
import math
import os
import resource
import subprocess
import sys
import time

from tests.conftest import ROOT

_ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
"""Each thread's stack counts as memory."""


def print_answers(answers, most_mib, most_seconds):
    """In the child. The time that it took to get ready does not count."""
    resource.setrlimit(resource.RLIMIT_DATA, (most_mib << 20,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time()) + most_seconds,) * 2)
    for answer in answers:
        print(json.dumps(answer), flush=True)


def answers_of(module):
    environment = os.environ | _ONE_THREAD | {"TEST_DATABASE_URL": ""}
    done = subprocess.run(
        [sys.executable, "-m", module.__name__], capture_output=True, text=True, cwd=ROOT, env=environment
    )
    assert done.returncode == 0, done.stderr
    return list(map(json.loads, done.stdout.splitlines()))
