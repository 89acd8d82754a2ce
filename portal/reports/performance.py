"""GREDP, by interval and by month."""

from functools import partial

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports import calendars
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, ByParticipant, Lines, Report, instant
from settlements.clock import DAY
from settlements.performance.intervals import ESTIMATE_NOTE
from settlements.performance.monthly import BANDS

MONTH = key("month", "Month", "As 2026-01.")
EEA_START = key("eea_start", "EEA start", "When the Energy Emergency Alert was declared.", "time")
ENTITY = (
    key("entity", "Entity", "A Resource, WGR Group, Combined Cycle Train or DSR Portfolio."),
    key("qse", "QSE", "Who represents it."),
    key("kind", "Kind", "GEN, IRR, CLR, ESR (storage) or DSR."),
)
ESTIMATE = key("estimate", "Estimate", "From a SCED disclosure, without four-second telemetry.", "boolean")
BAND_COLUMNS = tuple(
    number(
        f"{prefix}{measure}_{band}",
        f"{limits} {unit}{label}",
        f"The share of calculated intervals{when} with GREDP {limits.lower()} {unit}; paragraph (5)({item}).",
        "%",
        2,
    )
    for prefix, label, when, items in (
        ("", "", "", "dfh"),
        ("regulation_", ", regulating", " on regulation", "jln"),
    )
    for measure, unit in (("pct", "%"), ("mw", "MW"))
    for band, limits, item in zip(BANDS, ("Below 2.5", "2.5 to 5.0", "Above 5.0"), items, strict=True)
)

certified = partial(
    Report,
    topic=Topic.PERFORMANCE,
    area=Area.CERTIFIED,
    owner=ByParticipant("qse"),
    due=calendars.GREDP,
    caveat=(pl.col("estimate"), ESTIMATE_NOTE),
)

REPORTS = (
    certified(
        slug="gredp-monthly",
        title="GREDP by month",
        description="How closely each Resource followed its instructions, and whether it complied.",
        section="8.1.1.4.1(5)",
        job="gredp-month",
        columns=(
            MONTH,
            *ENTITY,
            key("compliant", "Compliant", "Empty when there is no verdict.", "boolean"),
            Column("reason", "text", "Why no verdict", "Such as an estimate, or too little data."),
            Column(
                "scored", "integer", "Scored", "Intervals that count. An IRR's count only when curtailed."
            ),
            Column("passed", "integer", "Passed", "Scored intervals that passed."),
            number("passed_pct", "Passed", "Of those scored.", "%", 2),
            number("required_pct", "Required", "The share that must pass.", "%", 2),
            Column("calculated", "integer", "Calculated", "Intervals that have a GREDP."),
            number("coverage_pct", "Coverage", "The month's intervals that have data.", "%", 2),
            number(
                "released_pct",
                "Released",
                "The month's intervals released to SCED or control; (5)(a), (b).",
                "%",
                2,
            ),
            number(
                "regulation_pct", "Regulating", "The month's intervals providing regulation; (5)(c).", "%", 2
            ),
            *BAND_COLUMNS,
            ESTIMATE,
            key(
                "outlook",
                "Outlook",
                "While the month lasts: on track, heading for failure, cannot pass, or short of data.",
            ),
            Column(
                "failures_left",
                "integer",
                "May still fail",
                "Intervals, if it goes on being scored as often.",
            ),
            Column("through", "time", "Data through", "The end of its last interval with data."),
        ),
        subject="month",
        chart=Bars(("entity", "month"), pl.mean("passed_pct"), "Scored intervals passed (%)", lowest=True),
    ),
    certified(
        slug="gredp-intervals",
        title="GREDP by interval",
        description="Each five-minute score with its determinants: GREDP in MW is |ATG - AEPFR - ABP - ARI|.",
        section="8.1.1.4.1(2)",
        job="gredp-day",
        columns=(
            key("interval_start", "Interval start", "The five-minute clock interval.", "time"),
            *ENTITY,
            number("atg", "ATG", "Average Telemetered Generation, or a load's consumption.", "MW", 6),
            number("abp", "ABP", "Average of the linearly ramped Base Point.", "MW", 6),
            number("ari", "ARI", "Average Regulation Instruction; up is positive.", "MW", 6),
            number("aepfr", "AEPFR", "Average Estimated Primary Frequency Response.", "MW", 6),
            number("gredp_mw", "GREDP", "For a load CLREDP, and for storage ESREDP.", "MW", 6),
            number("gredp_pct", "GREDP", "Of what was expected. Empty when that is zero.", "%", 6),
            key("passed", "Passed", "Empty when the interval does not count towards the month.", "boolean"),
            key("excluded", "Excluded", "Why no GREDP was calculated."),
            Column("released", "boolean", "Released", "On-Line and released to SCED throughout."),
            Column("regulating", "boolean", "Regulating", "It had a regulating status or instruction."),
            ESTIMATE,
            number("expected", "Expected", "What the percentage is of: for a generator, ABP + ARI.", "MW", 6),
            *(
                number(name, label, meaning, "MW", 6, optional=True)
                for name, label, meaning in (
                    ("aspc", "ASPC", "A load's Average Scheduled Power Consumption."),
                    ("arrd", "ARRD", "RRS deployed by a load, or by a DSR Portfolio's Load Resources."),
                    ("ansd", "ANSD", "The same for Non-Spin."),
                    ("dbpos", "DBPOS", "A DSR Portfolio's ramped Base Points less its Output Schedules."),
                    ("atdsrl", "ATDSRL", "Average Telemetered DSR Load."),
                    ("net_purchase", "Net purchase", "Intra-QSE purchases less sales."),
                    (
                        "set_point",
                        "Set point",
                        "The mean Updated Desired Set Point, where it is telemetered.",
                    ),
                )
            ),
        ),
        span=instant("interval_start"),
        opens_on=DAY,
        chart=Lines("interval_start", "gredp_mw", by="entity"),
    ),
    certified(
        slug="gredp-eea",
        title="GREDP in Emergency Alerts",
        description="Whether each entity kept to three failed intervals in each Energy Emergency Alert.",
        section="8.1.1.4.1(7) to (9)",
        job="gredp-month",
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
            Column("scored", "integer", "Scored", "Intervals that count."),
            Column("failed", "integer", "Failed", "Of those."),
            Column(
                "missing",
                "integer",
                "Missing",
                "Intervals without data, or under a derate that awaits review.",
            ),
            ESTIMATE,
        ),
        subject="month",
        chart=Bars(("entity",), pl.max("failed"), "Most intervals failed in one alert"),
    ),
    certified(
        slug="gredp-non-compliance",
        title="GREDP non-compliance",
        description="For the reliability monitor: failed months and alerts, and those without a verdict.",
        section="8.1.1.4.1(7) to (9)",
        job="gredp-month",
        columns=(
            MONTH,
            *ENTITY,
            key("criterion", "Criterion", "Month, EEA, or no verdict."),
            EEA_START,
            Column("finding", "text", "Finding", "By how much."),
        ),
        caveat=None,
        subject="month",
        chart=Bars(("qse", "criterion"), pl.len(), "Findings"),
    ),
    certified(
        slug="regulation-limit",
        title="Regulation deployment limit",
        description="How far each QSE's regulation instruction moved in one LFC cycle, beside the limit.",
        section="8.1.1.4.1(1)",
        job="gredp-day",
        columns=(
            key("interval_start", "Interval start", "An interval in which the instruction changed.", "time"),
            ENTITY[1],
            number("limit_mw", "Limit", "125% of the system's Regulation Service, over 75 cycles.", "MW", 3),
            number("largest_step_mw", "Largest step", "Up or down, in the sum over its Resources.", "MW", 3),
            Column("cycles_over", "integer", "Cycles over", "Four-second cycles in which it moved more."),
        ),
        caveat=None,
        span=instant("interval_start"),
        opens_on=DAY,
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
            Column("approved", "date", "Approved", "By TAC.", key=True, optional=True),
            Column("effective", "date", "Effective", "Its first Operating Day.", optional=True),
            Column("due", "date", "Due", "Three Business Days after approval.", optional=True),
            Column(
                "posted_on", "date", "Posted", "The day on which it was entered and posted.", optional=True
            ),
            Column("on_time", "boolean", "On time", "Whether that was by the day due.", optional=True),
        ),
        chart=Bars(("parameter", "unit"), pl.col("value").sort_by("effective").last(), "Latest value"),
    ),
)
