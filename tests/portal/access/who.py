"""Who sees which reports, and whose rows in them. A new report fails the walk until it is here."""

import re

import pytest
from django.test import Client

from tests.portal.market import signed_in, with_token

PUBLIC = set(
    """
    lmps bus-lmps system-lambda shadow-prices zone-load shift-factors bus-shift-factors settlement-points
    projected-lmps projected-shadow-prices projected-shift-factors projection-errors settlement-point-prices
    hourly-shadow-prices ancillary-capacity system-demand rmr-deployed transmission-outages system-conditions
    load-forecasts weather-zone-forecasts resource-outage-capacity load-distribution-factors weather-zone-load
    electrical-buses crr-auction-results crr-outstanding crr-account-holders crr-binding-constraints
    crr-bids-and-offers crr-bid-strip-prices crr-point-prices crr-holder-awards crr-revenue day-ahead-prices
    gredp-criteria generic-caps operator-notices network-buses bus-positions
    sced-disclosure sced-disclosure-energy
    """.split()  # noqa: SIM905
)
STILL_PROTECTED = {"sced-disclosure", "sced-disclosure-energy"}
SECURE = {
    "network-model",
    "contingencies-not-enforced",
    "security-summary",
    "crr-shift-factors",
    "crr-overloads",
}
DISPATCH = {
    *("base-points", "projected-base-points", "sced-curves", "resource-notices", "non-spin-instructions"),
    *("output-schedule-adjustments", "non-spin-standing", "non-spin-performance"),
}
CRRS = {
    "crr-awards",
    "crr-award-totals",
    "crr-amounts",
    "crr-holdings",
    "crr-bid-results",
    "crr-invoices",
    "crr-credit",
}
GREDP = {"gredp-monthly", "gredp-intervals", "gredp-eea", "gredp-non-compliance", "regulation-limit"}
SETTLEMENT = {"statements", "statement-lines", "statement-gaps"}
CERTIFIED = DISPATCH | CRRS | GREDP | SETTLEMENT | {"crr-revenue-shares", "crr-pcrrs"}
OWNERS = dict.fromkeys(CERTIFIED, ("ALPHA", "BETA")) | dict.fromkeys(CRRS, ("ALPHA", "BETA", "GAMMA"))
OWNERS["crr-pcrrs"] = ("GAMMA",)
EVERYONE = {"ALPHA", "BETA", "GAMMA"}

# Who: the reports that open, and whose Certified rows are in them.
SEES = {
    "anonymous": (PUBLIC, set()),
    "nobody": (PUBLIC, set()),
    "alpha-viewer": (PUBLIC | SECURE | CERTIFIED, {"ALPHA"}),
    "alpha-submitter": (PUBLIC | SECURE | CERTIFIED, {"ALPHA"}),
    "alpha-admin": (PUBLIC | SECURE | CERTIFIED, {"ALPHA"}),
    "beta": (PUBLIC | SECURE | CERTIFIED, {"BETA"}),
    "gamma": (PUBLIC | SECURE | CERTIFIED, {"GAMMA"}),
    "other": (PUBLIC | SECURE | CERTIFIED, set()),
    "reliability-monitor": (PUBLIC | SECURE | GREDP, EVERYONE),
    "market-monitor": (PUBLIC | SECURE | CERTIFIED, EVERYONE),
    "staff": (PUBLIC | SECURE | CERTIFIED, EVERYONE),
}
OVERSEES_RUNS = {"reliability-monitor": {"performance"}} | dict.fromkeys(
    ("market-monitor", "staff"), frozenset({"real-time", "crr", "performance", "settlement"})
)


def clients(who):
    """One for pages and one for the API."""
    return (Client(), Client()) if who == "anonymous" else (signed_in(who), with_token(who))


def get(browser, script, url, **headers):
    return (script if url.startswith(("/api/", "/mis")) else browser).get(url, headers=headers)


def owners_in(content):
    return set(re.findall("ALPHA|BETA|GAMMA", str(content)))


def walkers(names, always="alpha-submitter"):
    """A whole walk takes many seconds, so `make test` takes it for one QSE. CI walks for everyone."""
    return [pytest.param(who, marks=() if who == always else pytest.mark.slow) for who in names]
