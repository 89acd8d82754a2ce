"""The tables that settlement reads besides GREDP's. A file's name starts with its table's title."""

from dataclasses import replace

from settlements.dispatch.inputs.offers import OFFERS as REAL_TIME_OFFERS
from settlements.formats.layout import Field, Layout

OF_A_RESOURCE = ("BPDAMT", "SPDAMT", "EMREAMT")
ADJUSTABLE = (*OF_A_RESOURCE, "RMRAAMT", "URC")
"""An allocation follows from the others, and a fee from its own table."""
ALLOCATIONS = {"BPDAMT": "LABPDAMT", "SPDAMT": "LASPDAMT", "EMREAMT": "LAEMREAMT"}
RMR_INPUTS = ("RUCMWAMT", "RUCCBAMT", "RUCDCAMT", "VSSEAMT", "VSSVARAMT")

_START, _RESOURCE, _QSE = Field("interval_start", "time"), Field("resource"), Field("qse")
_AMOUNT = Field("amount", "number", decimals=2)
_WHERE = (Field("resource", optional=True), Field("zone", optional=True))

PRICES = Layout(
    "prices",
    (_START, Field("settlement_point"), Field("price", "number")),
    key=("interval_start", "settlement_point"),
)
METER = Layout(
    "meter",
    (
        *(_START, _RESOURCE, Field("mwh", "number", aliases=("RTMG", "metered_mwh"))),
        *(Field(name, "number", optional=True) for name in ("charging_mwh", "as_net")),
    ),
    key=("interval_start", "resource"),
)
LOAD = Layout(
    "load",
    (
        *(_START, _QSE, Field("settlement_point", aliases=("zone", "load_zone"), optional=True)),
        Field("mwh", "number", aliases=("RTAML", "load_mwh", "load")),
    ),
    key=("interval_start", "qse", "settlement_point"),
)
OFFERS = replace(REAL_TIME_OFFERS.layout, title="offers")
OFFER_CAPS = Layout(
    "offer_caps",
    (
        *(Field("start", "time"), Field("end", "time"), _RESOURCE, Field("moc", "number")),
        Field("start_om", "number", optional=True, minimum=0),
    ),
    key=("start", "resource"),
)
DESIGNATIONS = Layout(
    "designations",
    (
        _RESOURCE,
        *(
            Field(name, optional=True, choices=("true", "Y", "yes", "1", "false", "N", "no", "0"))
            for name in ("rmr", "qf")
        ),
        Field("minimum_mw", "number", optional=True, minimum=0),
        Field("settlement_point", optional=True),
        *(Field(name, "date", optional=True) for name in ("first_day", "last_day")),
    ),
    key=("resource", "first_day"),
)
RMR_AMOUNTS = Layout(
    "rmr_amounts",
    (_START, _RESOURCE, Field("charge", choices=RMR_INPUTS), _AMOUNT),
    key=("interval_start", "resource", "charge"),
)
ADJUSTMENTS = Layout(
    "adjustments",
    (
        _START,
        _QSE,
        *_WHERE,
        Field("charge", choices=ADJUSTABLE),
        replace(_AMOUNT, blank=True),
        Field("reason"),
    ),
    key=("interval_start", "qse", "resource", "zone", "charge"),
)
MARKET_TOTALS = Layout(
    "market_totals",
    (
        *(_START, Field("charge", choices=tuple(ALLOCATIONS.values()))),
        *(Field(name, "number") for name in ("total", "rtamltot", "rounding")),
    ),
    key=("interval_start", "charge"),
)
"""In an evidence bundle, it stands for the rest of the market."""
EARLIER_BASE_POINTS = Layout(
    "earlier_base_points",
    (_START, _RESOURCE, Field("kind"), Field("base_point", "number", blank=True)),
    key=("interval_start", "resource", "kind"),
)
"""It stands for the earlier days: the Base Point from before each interval's event of that kind."""
CALCULATED = (MARKET_TOTALS, EARLIER_BASE_POINTS)
"""An evidence bundle holds these, and a delivery cannot."""
BILLED = Layout(
    "a table of billed amounts",
    (
        _START,
        replace(_QSE, optional=True),
        *_WHERE,
        Field("charge", aliases=("charge_type",)),
        Field("amount", "number"),
    ),
)
