"""Storage and CPU of a real-time market day with 200 QSEs, from one summer afternoon hour on PostgreSQL.

`python -m benchmarks.sizing NETWORK` needs TEST_DATABASE_URL. NETWORK is ACTIVSg2000 or Texas7k.
"""

import os
import sys
from collections import Counter, defaultdict

from django.conf import settings
from django.db import connection

from benchmarks.home import new_home
from benchmarks.services import new_database
from benchmarks.simulated import queued_runs, simulated_market
from benchmarks.soak import PEAK_HOUR, SOAKS, SUMMER_DAY
from benchmarks.timing import peak_megabytes
from settlements.clock import DAY, HOUR, SCED_INTERVAL

_QSES = tuple(f"SIM_QSE_{n:03}" for n in range(200))
_HOURS_A_DAY = 24


def _stored() -> Counter[str]:
    """Bytes by folder and in the database, and the numbers of files and Postings."""
    from portal.models import Posting

    root, stored = settings.MIS_HOME / "files", Counter[str]()
    for file in (each for each in root.rglob("*") if each.is_file()):
        stored.update({f"bytes in {file.relative_to(root).parts[0]}/": file.stat().st_size, "files": 1})
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_database_size(current_database())")
        stored["bytes in the database"] = cursor.fetchone()[0]
    stored["Postings"] = Posting.objects.count()
    return stored


def measure(network: str) -> None:
    from portal.example.feed import feed_days, world_of
    from portal.jobs.compaction import request_due_compactions
    from portal.runs.models import Run, Status

    seconds = defaultdict(list)
    with simulated_market(SOAKS[network][0], PEAK_HOUR.start, _QSES) as market:
        list(market.run_through([PEAK_HOUR.start]))  # It factorises the grid.
        before = _stored()
        hour = [moment + SCED_INTERVAL for moment in PEAK_HOUR.steps(SCED_INTERVAL)]
        for kind, spent in market.run_through(hour):
            seconds[kind].append(spent)
        peak = peak_megabytes()
        market.clock.move_to((SUMMER_DAY.end + 3 * HOUR).timestamp())
        request_due_compactions()
        for kind, spent in queued_runs():
            seconds[kind].append(spent)
        broken = Run.objects.exclude(status=Status.SUCCEEDED)
        assert not broken, [(run, run.log) for run in broken]
        after = _stored()
        # A day's offers and plans come once, not each hour.
        feed_days(market.example, [SUMMER_DAY.start + DAY])
        daily = _stored() - after
        grid = world_of(market.example).market
    size = f"{len(grid.units.name):,} Resources, {len(grid.outages.names):,} contingencies"
    print(f"{network}: {size}, {peak:,} MB.")
    for name, amount in sorted((after - before).items()):
        print(f"  {amount * _HOURS_A_DAY + daily[name]:>15,} {name} a day")
    for kind, each in seconds.items():
        print(
            f"  {sum(each) * _HOURS_A_DAY:>15,.0f} s of CPU a day in {kind}; at most {max(each):.1f} s a Run"
        )


if __name__ == "__main__":
    with new_database(os.environ["TEST_DATABASE_URL"]) as database, new_home(database):
        measure(sys.argv[1])
