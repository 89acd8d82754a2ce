"""One whole day, made of the check cases of 6.6.5 and 6.6.9.1.

ALPHA_UNIT is asked for 200 MW, and makes 220 from 10:00 to 10:15: $75 at a price of $30.
BETA_UNIT has Emergency Base Points of 120, 160 and 200 MW from 11:00 to 11:15: $368.33 at $35.
It is ONTEST for that hour, so it has no deviation charge. ALPHA has 60% of the load, and GAMMA 40%.
"""

import io
import json
import zipfile
from datetime import date, timedelta

import polars as pl
from django.urls import reverse

from portal.postings.models import Posting
from settlements.cli import main
from settlements.clock import day_start
from tests.portal.market import rows, signed_in, submit, user, with_token
from tests.samples import fleet_files, source

SETTLED = date(2025, 11, 20)
OVER, EMERGENCY = 600, 660
"""Minutes into the day."""
BOTH_RMR = (("ALPHA_UNIT", "true"), ("BETA_UNIT", "true"))
AMOUNTS = {
    ("ALPHA", "BPDAMT"): 75.0,
    ("ALPHA", "LABPDAMT"): -45.0,
    ("ALPHA", "LAEMREAMT"): 221.0,
    ("BETA", "EMREAMT"): -368.33,
    ("GAMMA", "LABPDAMT"): -30.0,
    ("GAMMA", "LAEMREAMT"): 147.33,
}
INITIAL = dict.fromkeys(("ALPHA", "BETA", "GAMMA"), "Initial 1")
_MINUTES, _QUARTERS = range(0, 1440, 5), range(0, 1440, 15)


def at(minutes, day=SETTLED):
    return (day_start(day) + timedelta(minutes=minutes)).isoformat()


def table(name, header, *lines, day=SETTLED):
    """The leading columns that hold times are given as minutes into the day."""
    times = sum(each in ("interval_start", "start", "end", "time") for each in header.split(","))
    texts = (",".join([*(at(each, day) for each in line[:times]), *map(str, line[times:])]) for line in lines)
    return source(f"{name}.csv", header, *texts)


def measured(day=SETTLED, over=220, lost=()):
    emergency = {EMERGENCY: 120, EMERGENCY + 5: 160, EMERGENCY + 10: 200}
    status = dict.fromkeys(range(EMERGENCY, EMERGENCY + 60, 5), "ONTEST")
    files = fleet_files(
        ["ALPHA_UNIT,ALPHA,GEN,ALPHA_NODE,,0.05,0.017", "BETA_UNIT,BETA,GEN,BETA_NODE,,0.05,0.017"],
        [(60 * m, "ALPHA_UNIT", 200, 300, 300) for m in _MINUTES]
        + [(60 * m, "BETA_UNIT", emergency.get(m, 100), 300, 300) for m in _MINUTES],
        [
            (60 * m, "ALPHA_UNIT", over if OVER <= m < OVER + 15 else 200, 0, 300, 0, "ON")
            for m in _MINUTES
            if m not in lost
        ]
        + [(60 * m, "BETA_UNIT", 100, 0, 300, 0, status.get(m, "ON")) for m in _MINUTES],
        [(60 * m, 60) for m in _MINUTES],
        day_start(day),
    )
    event = (EMERGENCY, EMERGENCY + 15, "emergency-base-points", "BETA_UNIT")
    return [*files, table("events", "start,end,kind,resource", event, day=day)]


def prices(day=SETTLED):
    lines = [(m, node, price) for m in _QUARTERS for node, price in (("ALPHA_NODE", 30), ("BETA_NODE", 35))]
    return table("prices", "interval_start,settlement_point,price", *lines, day=day)


def books(day=SETTLED, loads=None):
    loads = loads or {"ALPHA": 60, "GAMMA": 40}
    curve = [(0, 1440, "BETA_UNIT", 100, 30), (0, 1440, "BETA_UNIT", 200, 80)]
    return {
        "prices": prices(day),
        "load": table(
            "load",
            "interval_start,qse,mwh",
            *((m, *each) for m in _QUARTERS for each in loads.items()),
            day=day,
        ),
        "meter": table("meter", "interval_start,resource,mwh", (EMERGENCY, "BETA_UNIT", 38), day=day),
        "offers": table("offers", "start,end,resource,mw,price", *curve, day=day),
    }


def settle_day(day=SETTLED, loads=None):
    submit("gredp", measured(day))
    submit("settlement", books(day, loads).values())


def correct_price(price=40, reason="A price was wrong"):
    line = (OVER, "ALPHA_NODE", price)
    return submit(
        "settlement", [table("prices", "interval_start,settlement_point,price", line)], reason=reason
    )


def amounts(**filters):
    """The amounts of the statements that stand, by QSE and charge."""
    found = rows(with_token("staff"), "statements", status="issued", **filters)
    return {(row["qse"], row["charge"]): row["amount"] for row in found if row["amount"]}


def standing():
    """Each QSE's statement: its kind and version, and what is blocked."""
    found = rows(with_token("staff"), "statements")
    labels = {
        (row["qse"], f"{row['statement']} {row['version']}" + " blocked" * (row["status"] == "blocked"))
        for row in found
    }
    return {
        qse: ", ".join(
            sorted((text for own, text in labels if own == qse), key=lambda text: "blocked" in text)
        )
        for qse, _ in labels
    }


def gaps(who):
    return [
        (row["charge"], row["resource"], row["missing"], row["start"][11:16], row["end"][11:16])
        for row in rows(with_token(who), "statement-gaps")
    ]


def dispute(who="alpha-submitter", line=(OVER, "BPDAMT", "ALPHA_UNIT"), grounds="The meter was off"):
    file = table("dispute", "interval_start,charge,resource,grounds", (*line, grounds))
    return submit("dispute", [file], user=user(who)).input


def decide(filed, decision, amount="", who="staff"):
    file = source("decision.csv", "dispute,decision,amount,note", f"{filed.uid},{decision},{amount},Checked")
    submit("dispute-decision", [file], user=user(who))


def statement_of(qse, place=-1):
    return list(Posting.objects.filter(report="statements", owner__code=qse).order_by("sequence"))[place]


def line_url(posting, minutes=OVER, charge="BPDAMT", resource="ALPHA_UNIT"):
    query = {"interval_start": at(minutes), "charge": charge, "resource": resource}
    return reverse("statement-line", args=[posting.uid], query=query)


def bundle_of(posting, folder):
    """Its tables, once `calc settle` has given every posted amount from it."""
    data = signed_in("staff").get(reverse("statement-evidence", args=[posting.uid])).content
    (path := folder / f"{posting.uid}.zip").write_bytes(data)
    out = folder / str(posting.uid)
    assert main(["settle", str(path), "--compare", "posted_amounts.csv", "--out", str(out)]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["differing"], summary["missing"], summary["agreeing"] > 0) == (0, 0, True)
    with zipfile.ZipFile(io.BytesIO(data)) as files:
        names = [name for name in files.namelist() if name.endswith(".parquet")]
        return {name.removesuffix(".parquet"): pl.read_parquet(files.read(name)) for name in names}
