"""Gives an installation days of 1,200 Resources' telemetry, and leaves their Runs queued.

`python -m benchmarks.telemetry_data DAYS`
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.gredp import FIRST_DAY, write_fleet
from benchmarks.home import open_home
from settlements.clock import DAY
from settlements.formats.sources import files_at


def fill(days: int) -> None:
    # Models can be imported only once Django has its home.
    from portal.intake.submission import Submission
    from portal.jobs.requests import submit

    with tempfile.TemporaryDirectory() as name:
        write_fleet(folder := Path(name), days)
        began = time.process_time()
        for day in (FIRST_DAY + n * DAY for n in range(days)):
            files = files_at([folder / "resources.csv", *folder.glob(f"*_{day}.parquet")])
            submit(Submission("gredp", files, simulated=True))
        print(f"Taking in a day's telemetry took {(time.process_time() - began) / days:.1f} s of CPU.")


if __name__ == "__main__":
    open_home()
    fill(int(sys.argv[1]))
