"""What every benchmark shares."""

import os
import re
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from settlements.rulebook import Rulebook

DATA = Path(os.environ.get("TEST_DATA_DIR", Path(__file__).resolve().parents[2] / "shared" / "data"))
TIME = datetime(2026, 1, 15, 18, tzinfo=UTC)
RULES = Rulebook().on(TIME.date())


@dataclass(frozen=True)
class Benchmark:
    workload: str
    seconds: float
    baseline: str
    baseline_seconds: float
    target: float | None = None
    """The highest ratio that is good enough."""


def best(run: Callable[[], object], of: int = 3) -> float:
    return min(timeit.repeat(run, number=1, repeat=of))


def peak_megabytes(status: str = "") -> int:
    """From a process's /proc status, by default this one's. getrusage can give a parent's peak instead."""
    return int(re.findall(r"VmHWM:\s*(\d+)", status or Path("/proc/self/status").read_text())[0]) // 1024
