"""Times SCED, its look-ahead and their publication: `python -m benchmarks.full_cycle CASE [TABLE]`."""

import json
import sys
import time

import time_machine

from benchmarks.home import new_home
from benchmarks.timing import TIME, peak_megabytes
from benchmarks.workload import Workload
from settlements.clock import SCED_INTERVAL
from settlements.formats.sources import files_at

_QSES, _WARM_CYCLES = 40, 3


def measure(paths: list[str]) -> dict[str, float]:
    # Models can be imported only once Django has its home.
    from portal.intake.networks import market_of
    from portal.intake.submission import Submission
    from portal.jobs.execute import execute
    from portal.jobs.real_time.schedule import request_sced
    from portal.jobs.requests import submit
    from portal.models import Posting, Run
    from portal.participants import register

    cycles = []
    with time_machine.travel(TIME.timestamp()) as clock:
        market = market_of(
            submit(Submission("network", files_at(paths), all_contingencies=len(paths) == 1)).input
        )
        qses = {name: f"QSE_{n % _QSES}" for n, name in enumerate(market.units.name)}
        register.represent_from(TIME.date(), qses, simulated=False)
        for moment in (TIME + n * SCED_INTERVAL for n in range(1 + _WARM_CYCLES)):
            clock.move_to(moment.timestamp())
            for kind, file in Workload(market).files(moment).items():
                submit(Submission(kind, [file]))
            request_sced(moment, simulated=False)
            began = time.perf_counter()
            for kind in ("sced", "look-ahead"):
                execute(Run.objects.get(kind=kind, period_start=moment).pk)
            seconds = time.perf_counter() - began
            posted = Posting.objects.filter(period_start=moment)
            binding = sum(
                posted.get(report=slug).row_count for slug in ("shadow-prices", "projected-shadow-prices")
            )
            cycles.append({"seconds": seconds, "binding": binding})
    return min(cycles[1:], key=lambda cycle: cycle["seconds"]) | {
        "contingencies": len(market.outages.names),
        "megabytes": peak_megabytes(),
    }


if __name__ == "__main__":
    with new_home():
        print(json.dumps(measure(sys.argv[1:])))
