"""GREDP, by interval and by month."""

from functools import partial

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports import calendars
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, ByParticipant, Lines, Report, instant
from settlements.clock import DAY
from settlements.performance.intervals import ESTIMATE_NOTE
from settlements.performance.monthly import BANDS, CANNOT_PASS, HAS_DATA, HEADING_FOR_FAILURE, SHORT_OF_DATA

AT_RISK = (CANNOT_PASS, HEADING_FOR_FAILURE, SHORT_OF_DATA)
"""The outlooks that warn, the most urgent first."""
LACKS_DATA = ~HAS_DATA


def _count(name: str, label: str, meaning: str) -> Column:
    return Column(name, "integer", label, meaning)


_share = partial(number, unit="%", decimals=2)
_mw = partial(number, unit="MW", decimals=6)
_mw_of_some = partial(_mw, optional=True)
_of_approval = partial(Column, optional=True)

MONTH = key("month", "Month", "As 2026-01.")
EEA_START = key("eea_start", "EEA start", "When the Energy Emergency Alert was declared.", "time")
QSE = key("qse", "QSE", "Who represents it.")
ENTITY = (
    key("entity", "Entity", "A Resource, WGR Group, Combined Cycle Train or DSR Portfolio."),
    QSE,
    key("kind", "Kind", "GEN, IRR, CLR, ESR (storage) or DSR."),
)
ESTIMATE = key("estimate", "Estimate", "From a SCED disclosure, without four-second telemetry.", "boolean")
BAND_COLUMNS = tuple(
    _share(
        f"{prefix}{measure}_{band}",
        f"{limits} {unit}{label}",
        f"The share of calculated intervals{when} with GREDP {limits.lower()} {unit}; paragraph (5)({item}).",
    )
    for prefix, label, when, items in (
        ("", "", "", "dfh"),
        ("regulation_", ", regulating", " on regulation", "jln"),
    )
    for measure, unit in (("pct", "%"), ("mw", "MW"))
    for band, limits, item in zip(BANDS, ("Below 2.5", "2.5 to 5.0", "Above 5.0"), items, strict=True)
)

_certified = partial(
    Report,
    topic=Topic.PERFORMANCE,
    area=Area.CERTIFIED,
    owner=ByParticipant("qse"),
    due=calendars.GREDP,
    caveat=(pl.col("estimate"), ESTIMATE_NOTE),
)
_of_a_month = partial(_certified, job="gredp-month", subject="month")
_of_a_day = partial(_certified, job="gredp-day", span=instant("interval_start"), opens_on=DAY)

REPORTS = (
    _of_a_month(
        slug="gredp-monthly",
        title="GREDP by month",
        description="How closely each Resource followed its instructions, and whether it complied.",
        section="8.1.1.4.1(5)",
        columns=(
            MONTH,
            *ENTITY,
            key("compliant", "Compliant", "Empty when there is no verdict.", "boolean"),
            Column("reason", "text", "Why no verdict", "Such as an estimate, or too little data."),
            _count("scored", "Scored", "Intervals that count. An IRR's count only when curtailed."),
            _count("passed", "Passed", "Scored intervals that passed."),
            _share("passed_pct", "Passed", "Of those scored."),
            _share("required_pct", "Required", "The share that must pass."),
            _count("calculated", "Calculated", "Intervals that have a GREDP."),
            _share("coverage_pct", "Coverage", "The month's intervals that have data."),
            _share(
                "released_pct", "Released", "The month's intervals released to SCED or control; (5)(a), (b)."
            ),
            _share("regulation_pct", "Regulating", "The month's intervals providing regulation; (5)(c)."),
            *BAND_COLUMNS,
            ESTIMATE,
            key(
                "outlook",
                "Outlook",
                "While the month lasts: on track, heading for failure, cannot pass, or short of data.",
            ),
            _count("failures_left", "May still fail", "Intervals, if it goes on being scored as often."),
            Column("through", "time", "Data through", "The end of its last interval with data."),
        ),
        chart=Bars(("entity", "month"), pl.mean("passed_pct"), "Scored intervals passed (%)", lowest=True),
    ),
    _of_a_day(
        slug="gredp-intervals",
        title="GREDP by interval",
        description="Each five-minute score with its determinants: GREDP in MW is |ATG - AEPFR - ABP - ARI|.",
        section="8.1.1.4.1(2)",
        columns=(
            key("interval_start", "Interval start", "The five-minute clock interval.", "time"),
            *ENTITY,
            _mw("atg", "ATG", "Average Telemetered Generation, or a load's consumption."),
            _mw("abp", "ABP", "Average of the linearly ramped Base Point."),
            _mw("ari", "ARI", "Average Regulation Instruction; up is positive."),
            _mw("aepfr", "AEPFR", "Average Estimated Primary Frequency Response."),
            _mw("gredp_mw", "GREDP", "For a load CLREDP, and for storage ESREDP."),
            number("gredp_pct", "GREDP", "Of what was expected. Empty when that is zero.", "%", 6),
            key("passed", "Passed", "Empty when the interval does not count towards the month.", "boolean"),
            key("excluded", "Excluded", "Why no GREDP was calculated."),
            Column("released", "boolean", "Released", "On-Line and released to SCED throughout."),
            Column("regulating", "boolean", "Regulating", "It had a regulating status or instruction."),
            ESTIMATE,
            _mw("expected", "Expected", "What the percentage is of: for a generator, ABP + ARI."),
            _mw_of_some("aspc", "ASPC", "A load's Average Scheduled Power Consumption."),
            _mw_of_some("arrd", "ARRD", "RRS deployed by a load, or by a DSR Portfolio's Load Resources."),
            _mw_of_some("ansd", "ANSD", "The same for Non-Spin."),
            _mw_of_some("dbpos", "DBPOS", "A DSR Portfolio's ramped Base Points less its Output Schedules."),
            _mw_of_some("atdsrl", "ATDSRL", "Average Telemetered DSR Load."),
            _mw_of_some("net_purchase", "Net purchase", "Intra-QSE purchases less sales."),
            _mw_of_some(
                "set_point", "Set point", "The mean Updated Desired Set Point, where it is telemetered."
            ),
        ),
        chart=Lines("interval_start", "gredp_mw", by="entity"),
    ),
    _of_a_month(
        slug="gredp-eea",
        title="GREDP in Emergency Alerts",
        description="Whether each entity kept to three failed intervals in each Energy Emergency Alert.",
        section="8.1.1.4.1(7) to (9)",
        columns=(
            MONTH,
            EEA_START,
            Column("eea_end", "time", "EEA end", "When it ended."),
            *ENTITY,
            key(
                "compliant",
                "Compliant",
                "Empty for an estimate, or if missing data could make it fail.",
                "boolean",
            ),
            _count("scored", "Scored", "Intervals that count."),
            _count("failed", "Failed", "Of those."),
            _count("missing", "Missing", "Intervals without data, or under a derate that awaits review."),
            ESTIMATE,
        ),
        chart=Bars(("entity",), pl.max("failed"), "Most intervals failed in one alert"),
    ),
    _of_a_month(
        slug="gredp-non-compliance",
        title="GREDP non-compliance",
        description="For the reliability monitor: failed months and alerts, and those without a verdict.",
        section="8.1.1.4.1(7) to (9)",
        columns=(
            MONTH,
            *ENTITY,
            key("criterion", "Criterion", "Month, EEA, or no verdict."),
            EEA_START,
            Column("finding", "text", "Finding", "By how much."),
        ),
        caveat=None,
        chart=Bars(("qse", "criterion"), pl.len(), "Findings"),
    ),
    _of_a_day(
        slug="regulation-limit",
        title="Regulation deployment limit",
        description="How far each QSE's regulation instruction moved in one LFC cycle, beside the limit.",
        section="8.1.1.4.1(1)",
        columns=(
            key("interval_start", "Interval start", "An interval in which the instruction changed.", "time"),
            QSE,
            number("limit_mw", "Limit", "125% of the system's Regulation Service, over 75 cycles.", "MW", 3),
            number("largest_step_mw", "Largest step", "Up or down, in the sum over its Resources.", "MW", 3),
            _count("cycles_over", "Cycles over", "Four-second cycles in which it moved more."),
        ),
        caveat=None,
        chart=Lines("interval_start", "largest_step_mw", by="qse"),
    ),
    Report(
        slug="gredp-criteria",
        title="GREDP criteria",
        description="X, Y and Z, and V and W for storage, with each approval and its deadline.",
        section="8.1.1.4.1(10)",
        area=Area.PUBLIC,
        topic=Topic.PERFORMANCE,
        job="gredp-criteria",
        due="Within three Business Days of approval",
        columns=(
            key("parameter", "Parameter", "Its letter in the Protocols."),
            number("value", "Value", "An interval must be below it.", "", 3),
            Column("unit", "text", "Unit", "% or MW."),
            Column(
                "confirmed",
                "boolean",
                "Confirmed",
                "False for the rulebook's own, which apply until one is approved.",
            ),
            _of_approval("approved", "date", "Approved", "By TAC.", key=True),
            _of_approval("effective", "date", "Effective", "Its first Operating Day."),
            _of_approval("due", "date", "Due", "Three Business Days after approval."),
            _of_approval("posted_on", "date", "Posted", "The day on which it was entered and posted."),
            _of_approval("on_time", "boolean", "On time", "Whether that was by the day due."),
        ),
        chart=Bars(("parameter", "unit"), pl.col("value").sort_by("effective").last(), "Latest value"),
    ),
)
