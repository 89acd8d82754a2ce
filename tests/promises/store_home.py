"""Stores a small home of simulated data, with what it served: `python -m tests.promises.store_home NAME`.

Run it when a release changes what is stored. Homes that are already here are never made again.
"""

import hashlib
import json
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

from tests.system.processes import Installation

HOMES = Path(__file__).with_name("homes")
FILL = """
import time_machine
from datetime import timedelta
from portal.intake.submission import Submission
from portal.jobs.compaction import request_due_compactions
from portal.jobs.real_time.schedule import request_sced
from portal.participants import register
from tests.auction_samples import BIDS, load_file
from tests.portal import settlement
from tests.portal.auctions import bid, cleared, opened, published
from tests.portal.market import failed_alert, submit, work
from tests.samples import *
with time_machine.travel(NOON.timestamp()):
    register.represent_from(NOON.date(), {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}, simulated=True)
    for kind, files in [
        ("network", [three_bus()]),
        ("load", [zone_load({NOON: 230})]),
        ("load-forecast", [zone_load({NOON + timedelta(minutes=5): 90})]),
        ("resource-state", [source("state.csv", "time,resource,mw", f"{NOON.isoformat()},ALPHA_UNIT,50")]),
        *((kind, [file]) for kind, file in tables(
            cop=["resource,status,hsl,lsl,non_spin", "BETA_UNIT,ONOS,400,0,10"],
            offers=["resource,mw,price", "ALPHA_UNIT,0,10", "ALPHA_UNIT,400,20"],
            output_schedules=["resource,mw", "BETA_UNIT,170"],
            operator_constraints=["name,element,limit,comment", "WEST,1-2_1,500,Simulated"],
            fuel_prices=["fip", "3"],
            non_spin=["resource,action,minutes", "BETA_UNIT,deploy,30"],
        ).items()),
        ("gredp", failed_alert(NOON - timedelta(hours=1))),
        ("crr-results", auction_files(2026)),
        ("crr-results", auction_files(2026, beta_crr="7709999")),
        ("gredp", steady_fleet({("ALPHA_UNIT", "ALPHA"): 101, ("BETA_UNIT", "BETA"): 150})),
    ]:
        submit(kind, files, simulated=True)
    request_sced(NOON, simulated=True)
    work()
    for name in ("SIMULATED.Published", "SIMULATED.Cleared"):
        final = name.endswith("Published")
        auction = opened(name, simulated=True, with_pcrrs=final, default_limit_cents=10**9)
        for rows in BIDS.values():
            bid(None, *rows, auction=name)
        published(auction) if final else cleared(auction)
    submit("crr-load", [load_file()], simulated=True)
    submit("gredp", settlement.measured(), simulated=True)
    over_midnight = (-10, 15, "emergency-base-points", "BETA_UNIT")
    submit("gredp", [
        settlement.table("events", "start,end,kind,resource", over_midnight),
        settlement.table("base_points", "time,resource,base_point,hsl", (-15, "BETA_UNIT", 80, 300)),
    ], simulated=True)
    meter = settlement.table("meter", "interval_start,resource,mwh", (0, "BETA_UNIT", 25))
    submit("settlement", [meter], simulated=True)
    submit("settlement", settlement.books().values(), simulated=True)
    price = settlement.table("prices", "interval_start,settlement_point,price", (600, "ALPHA_NODE", 40))
    submit("settlement", [price], simulated=True, reason="A price was wrong")
    request_due_compactions()
    work()
    Alert.objects.create(user=User.objects.create(username="watcher"), kind="late", subject="lmps",
                         seen_until=NOON, seen_sequence=0)
"""


def served(portal, token, count=None):
    """What one login gets of the first `count` postings.

    Long reports keep their first rows, and checksums cover the rest.
    """
    postings = portal.results("/api/v1/feed/", token)[:count]
    known = urlencode({"series": "simulated", "as_of": postings[-1]["posted_at"]})
    for each in postings:
        assert hashlib.sha256(portal.get(each.pop("download_url"), token)).hexdigest() == each["sha256"]
    slugs = sorted({each["report"] for each in postings})
    return {
        "postings": postings,
        "rows": {slug: portal.rows(slug, token, known)[:200] for slug in slugs},
    }


def store(name):
    with tempfile.TemporaryDirectory() as folder:
        portal = Installation(Path(folder), PYTHONPATH=str(HOMES.parents[2]))
        portal.run("migrate")
        portal.run("shell", "-c", FILL)
        tokens = [
            portal.token("beta", "--participant", "BETA"),
            portal.token("monitor", "--role", "market-monitor"),
        ]
        with portal.running("web"):
            expected = {token: served(portal, token) for token in tokens}
        (portal.home / "served.json").write_text(json.dumps(expected))
        with closing(sqlite3.connect(portal.home / "portal.sqlite3")) as database:
            database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
        HOMES.mkdir(exist_ok=True)
        with tarfile.open(HOMES / f"{name}.tar.xz", "x:xz") as archive:
            for part in ("portal.sqlite3", "files", "served.json"):
                archive.add(
                    portal.home / part,
                    part,
                    filter=lambda entry: entry.replace(uname="", gname="", deep=False),
                )


if __name__ == "__main__":
    store(sys.argv[1])
