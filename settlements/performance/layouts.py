"""The tables that GREDP is calculated from. A file's name starts with its table's title."""

from datetime import UTC

from settlements import statuses
from settlements.formats.layout import Field, Layout

YES = ["true", "Y", "yes", "1"]
SETTLED_BY_RESOURCE = (
    *("beyond-parameters", "do-not-exceed", "unannounced-test", "retest", "quick-start"),
    *("held-base-point", "manual-override"),
)
SETTLEMENT_EVENTS = (*SETTLED_BY_RESOURCE, "failed-sced", "cfc", "cfc-retest")
"""These bear on settlement alone."""
EVENT_KINDS = (
    *("forced-outage", "emergency-base-points", "derate", "startup-failure", "testing", "abnormal", "eea"),
    *("rrs-deployment", "ecrs-deployment", "non-spin-deployment", "links-down", "recalculation"),
    *SETTLEMENT_EVENTS,
)


def _flag(name: str) -> Field:
    return Field(name, optional=True, choices=(*YES, "false", "N", "no", "0"))


def _numbers(*names: str, optional: bool = False, blank: bool = False) -> list[Field]:
    return [Field(name, "number", optional=optional, blank=blank) for name in names]


_TIME, _RESOURCE, _QSE = Field("time", "time"), Field("resource"), Field("qse")
_SPAN = (Field("start", "time"), Field("end", "time"))
FOR_SOME_KINDS = (
    *("set_point", "output_schedule", "scheduled_mw"),
    *("rrs_responsibility", "rrs_schedule", "non_spin_responsibility", "non_spin_schedule"),
)

RESOURCES = Layout(
    "resources",
    (
        *(_RESOURCE, _QSE, Field("kind", choices=("GEN", "IRR", "CLR", "ESR"))),
        *(Field(name, optional=True) for name in ("settlement_point", "group", "train")),
        _flag("split"),
        Field("droop", "number"),
        Field("dead_band_hz", "number", minimum=0),
        *(Field(name, "date", optional=True) for name in ("first_day", "last_day")),
    ),
    key=("resource", "first_day"),
)
TURBINES = Layout(
    "turbines",
    (
        *(_RESOURCE, Field("bus"), Field("count", "number", decimals=0, minimum=1)),
        *(Field(name, "number", minimum=0) for name in ("mw", "mvar")),
        *map(_flag, ("meets_requirements", "no_material_error")),
    ),
)
BASE_POINTS = Layout(
    "base_points",
    (
        _TIME,
        _RESOURCE,
        *_numbers("base_point", "hsl"),
        *_numbers("snapshot", "hdl", optional=True),
        *map(_flag, ("at_snapshot", "below_hdl")),
    ),
    key=("time", "resource"),
)
TELEMETRY = Layout(
    "telemetry",
    (
        *(_TIME, _RESOURCE, *_numbers("mw", "regulation_mw", blank=True), *_numbers("hsl", "lsl")),
        Field("status", choices=statuses.ALL),
        *_numbers(*FOR_SOME_KINDS, optional=True),
    ),
    key=("time", "resource"),
)
FREQUENCY = Layout(
    "frequency", (_TIME, Field("hz", "number", blank=True, below_thousand=True)), key=("time",)
)
EVENTS = Layout(
    "events",
    (
        *(_SPAN[0], Field("end", "time", optional=True), Field("kind", choices=EVENT_KINDS)),
        *(Field(name, optional=True) for name in ("qse", "resource")),
        Field("deviation_hz", "number", optional=True),
        _flag("withdrawn"),
    ),
    key=("start", "kind", "qse", "resource"),
)
DSR_LOAD = Layout(
    "dsr_load",
    (_TIME, _QSE, *_numbers("mw", blank=True), *_numbers("rrs_deployed", "non_spin_deployed", optional=True)),
    key=("time", "qse"),
)
TRADES = Layout(
    "trades",
    (*_SPAN, _QSE, Field("side", choices=("purchase", "sale")), Field("mw", "number", minimum=0)),
    key=("start", "qse", "side"),
)
REGULATION_SERVICE = Layout("regulation_service", (*_SPAN, Field("mw", "number", minimum=0)), key=("start",))
CRITERIA_NAMES = ("X", "Y", "Z", "V", "W")
CRITERIA = Layout(
    "criteria",
    (
        *(Field(name, "date") for name in ("approved", "effective")),
        Field("parameter", choices=CRITERIA_NAMES),
        Field("value", "number", minimum=0),
    ),
    key=("effective", "parameter"),
)
SMALL = (FREQUENCY, EVENTS, DSR_LOAD, TRADES, REGULATION_SERVICE, CRITERIA)
"""Those that are read whole and passed on as they are."""


def _disclosure(time: Field) -> Layout:
    return Layout(
        "a 60-Day SCED Disclosure",
        (
            time,
            Field("resource", aliases=("Resource Name",)),
            Field("qse", optional=True),
            Field("resource_type", optional=True),
            Field("mw", "number", aliases=("Telemetered Net Output",), blank=True),
            *_numbers("base_point", "hsl", "lsl"),
            *_numbers("hdl", optional=True),
            Field("status", aliases=("Telemetered Resource Status",), choices=statuses.ALL),
        ),
        key=("time", "resource"),
    )


DISCLOSURE = _disclosure(Field("time", "time", aliases=("SCED Time Stamp",)))
DISCLOSURE_IN_UTC = _disclosure(Field("time", "time", aliases=("sced_timestamp_utc",), zone=UTC))
