"""What the three-bus market owes its readers, and the check with which every test ends."""

import csv
import io
from collections import Counter
from datetime import datetime

from settlements.clock import HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period, interval_start
from tests.faults.poller import get
from tests.samples import NOON, three_bus

QSES = {"ALPHA_UNIT": "ALPHA", "BETA_UNIT": "BETA"}
LMPS = {"RN_1": 10, "RN_2": 30, "LZ_1": 50}
_PUBLIC_EACH_INTERVAL = (
    *("lmps", "bus-lmps", "system-lambda", "shadow-prices", "zone-load", "shift-factors"),
    *("projected-lmps", "projected-shadow-prices"),
)
_EACH_INTERVAL = [(slug, None) for slug in _PUBLIC_EACH_INTERVAL] + [
    (slug, qse) for slug in ("base-points", "projected-base-points", "sced-curves") for qse in QSES.values()
]
_AFTER_EACH = {
    SETTLEMENT_INTERVAL: ["settlement-point-prices"],
    HOUR: ["hourly-shadow-prices", "system-demand", "ancillary-capacity", "projection-errors"],
}
_GROWS_EACH_HOUR = "security-summary"


def check_feed(portal, poller, stored):
    """The poller has seen each of these once, in order, and what it downloaded matches its checksum."""
    portal.until(lambda: len(poller.seen) >= len(stored))
    seen = poller.seen[: len(stored)]
    assert [(p["id"], p["sha256"]) for p in seen] == [(str(p["uid"]), p["sha256"]) for p in stored]
    assert all(each["sha256_of_download"] == each["sha256"] for each in seen if poller.wants(each))
    return seen


class Ledger:
    """It opens the market at NOON, and follows it as a market monitor, who sees every posting."""

    def __init__(self, portal):
        self.portal, self.token = portal, portal.ask("token", "monitor", "market-monitor")
        portal.ask("represent", QSES)
        portal.ask("submit", "network", [three_bus()], effective=NOON)
        self.poller = portal.follow(self.token)
        self.may_be_corrected = set()
        """The starts of periods whose prices were carried."""

    def check(self):
        """Waits until nothing more is due. Each posting must then be there once, and seen once."""
        portal = self.portal
        portal.until(lambda: not self._missing() and not portal.ask("busy_queues"))
        stored = portal.ask("postings")
        seen = check_feed(portal, self.poller, stored)
        assert [each["sequence"] for each in stored] == list(range(1, len(stored) + 1))

        counts = Counter((each["report"], each["subject"], each["owner"]) for each in seen)
        repeated = {key for key, count in counts.items() if count > 1 and key[0] != _GROWS_EACH_HOUR}
        assert not {key for key in repeated if key[1] not in self.may_be_corrected}
        originals = Counter((p["report"], p["subject"], p["owner"]) for p in seen if not p["replaces"])
        assert set(originals.values()) == {1}

        newest = max((each for each in seen if each["report"] == "lmps"), key=lambda p: p["period_start"])
        assert {point: float(self.rows(newest)[point]["lmp"]) for point in LMPS} == LMPS

    def lmps_of(self, start):
        seen = (each for each in self.poller.seen if each["report"] == "lmps")
        return [each for each in seen if datetime.fromisoformat(each["period_start"]) == start]

    def rows(self, lmps):
        text = get(self.portal.port, lmps["download_url"], self.token).decode()
        return {row["settlement_point"]: row for row in csv.DictReader(io.StringIO(text))}

    def _missing(self):
        now = interval_start(self.portal.clock.now())
        intervals = Period(NOON, now + SCED_INTERVAL).steps(SCED_INTERVAL)
        due = {(slug, start, qse) for start in intervals for slug, qse in _EACH_INTERVAL}
        for length, slugs in _AFTER_EACH.items():
            due |= {(slug, NOON + n * length, None) for n in range((now - NOON) // length) for slug in slugs}
        slugs = {slug for slug, *_ in due}
        return due - {
            (each["report"], datetime.fromisoformat(each["subject"]), each["owner"])
            for each in self.poller.seen
            if each["report"] in slugs
        }
