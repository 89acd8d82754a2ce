"""What becomes Public when its protection expires."""

from functools import partial

from portal.reports import calendars
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Lines, instant
from portal.reports.real_time import shared
from portal.reports.real_time.past import INTERVAL
from portal.reports.real_time.resources import CURVE, DISPATCHED, STATE
from portal.reports.real_time.shared import RESOURCE, mw
from settlements.clock import DAY, HOUR

# For ERCOT's routes, which may not import the arithmetic.
from settlements.operations.ercot_disclosure import protected_until as protected_until

disclosed = partial(
    shared.public,
    job="sced-disclosure",
    due=calendars.DISCLOSURE,
    section="1.3.1.1(1)",
    heading=shared.DISPATCH,
    ercot_ids=("NP3-965-ER",),
)
_POINTS = "As JSON: [[MW, $/MWh], ...]."

REPORTS = (
    disclosed(
        slug="sced-disclosure",
        title="60-Day SCED Disclosure",
        description="Each Resource's Base Point, limits and curves in each SCED run, with proxies marked.",
        columns=(
            shared.RUN_TIME,
            RESOURCE,
            key("qse", "QSE", "Who represented it."),
            key("resource_type", "Type", "Its category, by ERCOT's code where only one fits."),
            key("status", "Status", "As telemetered, or else by its COP, or else ON or OFF."),
            *DISPATCHED,
            mw("lasl", "LASL", "Low Ancillary Service Limit."),
            mw("hasl", "HASL", "High Ancillary Service Limit."),
            *STATE,
            mw("output_schedule", "Output Schedule", "As used."),
            mw("reg_up", "Reg-Up", "Its Ancillary Service responsibility."),
            mw("reg_down", "Reg-Down", "The same."),
            mw("rrs", "RRS", "The same."),
            mw("non_spin", "Non-Spin", "The same."),
            *CURVE,
            Column("sced1_curve", "text", "Step 1", f"The curve used, before mitigation. {_POINTS}"),
            Column("sced2_curve", "text", "Step 2", f"The curve used, after mitigation. {_POINTS}"),
            Column("submitted_curve", "text", "Offer", f"The Energy Offer Curve as submitted. {_POINTS}"),
        ),
        span=instant("run_time"),
        opens_on=HOUR,
        chart=Lines("run_time", "base_point", by="resource"),
    ),
    disclosed(
        slug="sced-disclosure-energy",
        title="60-Day SCED Disclosure of energy",
        description="Each Resource's net energy by Settlement Interval, metered or else estimated.",
        columns=(
            INTERVAL,
            Column("interval", "integer", "Interval", "Its number in the Operating Day, from 1."),
            RESOURCE,
            number("mwh", "Energy", "Empty without meter data or all three SCED runs' telemetry.", "MWh", 4),
            key("metered", "Metered", "If not, the energy is an estimate from telemetry.", "boolean"),
        ),
        span=instant("interval_start"),
        opens_on=DAY,
        chart=Lines("interval_start", "mwh", by="resource"),
    ),
)
