"""Runs the simulated market for whole periods, and fails if any Run does: `make soak [ARGS=NAME]`."""

import subprocess
import sys
from datetime import date

from benchmarks.home import new_home
from benchmarks.simulated import simulated_market
from settlements.clock import HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period

SUMMER_DAY = Period.of_days(date(2026, 8, 18))
PEAK_HOUR = Period(SUMMER_DAY.start + 16 * HOUR, SUMMER_DAY.start + 17 * HOUR)
SOAKS = {
    "spring": ([], Period.of_days(date(2026, 3, 8))),
    "autumn": ([], Period.of_days(date(2026, 11, 1))),
    "ACTIVSg2000": (["case_ACTIVSg2000.m", "contab_ACTIVSg2000.m"], SUMMER_DAY),
    "Texas7k": (["Texas7k_20210804.m"], PEAK_HOUR),
}


def soak(name: str) -> bool:
    from portal.jobs.real_time.posted import own_postings
    from portal.runs.models import Run, Status

    files, period = SOAKS[name]
    slowest: dict[str, float] = {}
    with simulated_market(files, period.start) as market:
        for kind, seconds in market.run_through([*period.steps(SCED_INTERVAL), period.end]):
            slowest[kind] = max(slowest.get(kind, 0), seconds)
    broken = Run.objects.exclude(status=Status.SUCCEEDED)
    print(f"{name}: {Run.objects.count():,} Runs, {broken.count()} failed.")
    print("  Slowest:", ", ".join(f"{kind} {seconds:.1f} s" for kind, seconds in slowest.items()))
    for run in broken:
        print(f"  {run}: {run.log}")
    whole = True
    for slug, step in (
        ("lmps", SCED_INTERVAL),
        ("projected-lmps", SCED_INTERVAL),
        ("settlement-point-prices", SETTLEMENT_INTERVAL),
        ("system-demand", HOUR),
        ("load-forecasts", HOUR),
    ):
        posted = own_postings(slug, simulated=True).starting_in(period).filter(row_count__gt=0)
        starts = list(posted.values_list("period_start", flat=True))
        print(f"  {slug}: {len(starts)} postings of {len(period.steps(step))}.")
        whole &= starts == period.steps(step)
    return whole and not broken


if __name__ == "__main__":
    if len(sys.argv) == 2:
        with new_home():
            sys.exit(not soak(sys.argv[1]))
    commands = ([sys.executable, "-m", "benchmarks.soak", name] for name in sys.argv[1:] or SOAKS)
    sys.exit(max(subprocess.run(command).returncode for command in commands))
