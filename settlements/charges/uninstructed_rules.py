"""The formulas of the zonal Uninstructed Resource Charge (PRR403). z is a zone and r a Load Resource."""

from settlements.charges.formulas import Rule, Term, formulas


def _input(name: str, meaning: str, column: str, unit: str = "MWh", listed: bool = False) -> Term:
    return Term(name, unit, meaning, f"zonal: {column}", listed)


_OF_ZONES = "the rows of the QSE's zones"
TERMS = (
    _input("SRSNDCCURR", "Static schedule, without DC Tie imports", "schedule_mwh"),
    _input("SRSNDCPREV", "Static schedule of the interval before", "schedule_mwh of the interval before"),
    _input("SRSNDCNEXT", "Static schedule of the interval after", "schedule_mwh of the interval after"),
    Term("SRSURC", "MWh", "Static schedule, smoothed for a ten-minute ramp"),
    _input("SRD", "Dynamic schedule", "dynamic_mwh"),
    _input("DCIMPORT", "DC Tie import schedules", "dc_import_mwh"),
    Term("SRURC", "MWh", "Resource Schedule"),
    _input("INS", "Zonal Balancing Energy instructions", "instructed_mwh"),
    _input("INSEW", "The QSE's ERCOT-wide instructions", "ercot_wide_mwh"),
    _input("MRGEN", "Metered generation", "metered_mwh"),
    _input("LRUOL", "Each available Load Resource's upper operating limit", "load_upper_mwh", listed=True),
    _input("LRLOL", "Each available Load Resource's lower operating limit", "load_lower_mwh", listed=True),
    _input("LRMETER", "Each available Load Resource's metered load", "load_metered_mwh", listed=True),
    _input(
        "LROPTOUT", "1 in the four intervals after a request to disregard it", "opt_out_requested", "", True
    ),
    Term("LRENERGY", "MWh", "Energy from Load Resources"),
    Term("MR", "MWh", "Metered Resource Value"),
    _input("RENMR", "Metered uncontrollable renewables", "renewable_metered_mwh"),
    _input("RENCURR", "Their schedule", "renewable_schedule_mwh"),
    _input("RENPREV", "Their schedule of the interval before", "renewable_schedule_mwh before"),
    _input("RENNEXT", "Their schedule of the interval after", "renewable_schedule_mwh after"),
    _input("RENMRZ", "RENMR in each of the QSE's zones", _OF_ZONES, listed=True),
    _input("RENCURRZ", "RENCURR in each of the QSE's zones", _OF_ZONES, listed=True),
    Term("RENINBAND", "", "1 if the QSE's uncontrollable renewables are within their band"),
    Term("RENEXEMPT", "MWh", "Their deviation from their smoothed schedule, where it is exempt"),
    Term("ZDEV", "MWh", "Deviation in this zone"),
    Term("ZSCHED", "MWh", "Schedule plus instructions in this zone"),
    _input("ZDEVZ", "ZDEV in each of the QSE's zones", _OF_ZONES, listed=True),
    _input("ZSCHEDZ", "ZSCHED in each of the QSE's zones", _OF_ZONES, listed=True),
    Term("TUD", "MWh", "Total Uninstructed Deviation"),
    Term("TSCHED", "MWh", "The QSE's total of schedules plus instructions"),
    _input("NOTICEAGE", "Time since ERCOT's notice of a tighter dead band, or 0", "tightening_notice", "h"),
    Term("DEADBAND", "MWh", "Dead band"),
    _input("EREG", "ERCOT-wide regulation; up is positive", "regulation_mwh"),
    Term("LIABLE", "", "1 if the deviation is outside the dead band and against the regulation deployed"),
    Term("UF", "", "Uninstructed Factor"),
    Term("ZUD", "MWh", "Zonal Uninstructed Deviation"),
    _input("MCPE", "Market Clearing Price for Energy", "mcpe", "$/MWh"),
    Term("URC", "$", "Uninstructed Resource Charge"),
)

_SCHEDULE = formulas(
    "SRSURC = SRSNDCCURR + (SRSNDCPREV - SRSNDCCURR) / 12 + (SRSNDCNEXT - SRSNDCCURR) / 12",
    "SRURC = SRSURC + SRD + DCIMPORT",
    "ZSCHED = SRURC + INS",
)
_DEVIATION = formulas(
    "RENINBAND = sum_z(RENMRZ) >= URC_RENEWABLE_LOW * sum_z(RENCURRZ)"
    " and sum_z(RENMRZ) <= URC_RENEWABLE_HIGH * sum_z(RENCURRZ)",
    "RENEXEMPT = RENMR - (RENCURR + (RENPREV - RENCURR) / 12 + (RENNEXT - RENCURR) / 12) if RENINBAND else 0",
    "ZDEV = MR - ZSCHED - RENEXEMPT",
)
ACROSS_ZONES = formulas(
    "TUD = sum_z(ZDEVZ) - INSEW",
    "TSCHED = sum_z(ZSCHEDZ) + INSEW",
    "DEADBAND = max(URC_TIGHT_BAND * TSCHED, URC_TIGHT_BAND_MWH) if NOTICEAGE > 0 and NOTICEAGE >= URC_NOTICE"
    " else max(URC_BAND * TSCHED, URC_BAND_MWH)",
    "LIABLE = (TUD > DEADBAND and EREG < -URC_TOLERANCE) or (TUD < -DEADBAND and EREG > URC_TOLERANCE)",
    "UF = min(1, max(0, (abs(EREG) - URC_TOLERANCE) / (URC_LIMIT - URC_TOLERANCE)))",
    "ZUD = TUD * ZDEV / sum_z(max(0, ZDEVZ)) if TUD > 0 and ZDEV > 0"
    " else TUD * ZDEV / sum_z(min(0, ZDEVZ)) if TUD < 0 and ZDEV < 0 else 0",
    "URC = LIABLE * (max(0, ZUD) if MCPE >= 0 else min(0, ZUD)) * MCPE * UF",
)


def _rule(key: str, version: str, *metered: str) -> Rule:
    steps = (*_SCHEDULE, *formulas(*metered), *_DEVIATION, *ACROSS_ZONES)
    return Rule(key, "Uninstructed Resource Charge", "Zonal 6.8.1.15.3", version, steps)


GENERATION_ONLY = _rule("urc", "PRR403", "MR = MRGEN")
WITH_LOAD_RESOURCES = _rule(
    "urc-pip112",
    "PRR403 with PIP112",
    "LRENERGY = sum_r(0 if LROPTOUT else max(0, min(LRUOL - LRMETER, LRUOL - LRLOL)))",
    "MR = MRGEN + LRENERGY",
)
RULES = (GENERATION_ONLY, WITH_LOAD_RESOURCES)
