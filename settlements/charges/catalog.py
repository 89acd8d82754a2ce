"""Every rule, determinant and charge type, by name."""

from settlements.charges import (
    adjustments,
    allocation,
    deviation_rules,
    emergency_rules,
    fees,
    rmr,
    uninstructed_rules,
)
from settlements.charges.formulas import Rule, Term

_MODULES = (deviation_rules, emergency_rules, rmr, allocation, uninstructed_rules, fees)
RULES: dict[str, Rule] = {rule.key: rule for module in _MODULES for rule in module.RULES}
CHARGES = {
    "BPDAMT": "Base Point Deviation Charge",
    "LABPDAMT": "Base Point Deviation Payment to load",
    "SPDAMT": "Set Point Deviation Charge",
    "LASPDAMT": "Set Point Deviation Payment to load",
    "EMREAMT": "Payment for emergency energy",
    "LAEMREAMT": "Emergency energy charged to load",
    "RMRAAMT": "RMR Adjustment Charge",
    "URC": "Uninstructed Resource Charge",
    "WANINSTAMT": "WAN installation fee",
    "WANMONTHAMT": "WAN monthly network management fee",
}
TERMS: dict[str, Term] = {
    term.name: term
    for module in (*_MODULES, adjustments)
    for term in module.TERMS
    if term.name not in CHARGES
}
REVISIONS = (
    *("NPRR377", "NPRR348", "NPRR425", "CLR_DEVIATION", "NPRR646", "RTCB"),
    *("AVERAGE_OFFER_PRICE", "PIP112", "FEE_SCHEDULE"),
)
"""Those that can change an amount."""
NOT_COVERED = {
    "The Day-Ahead Market": ("DAESAMT", "DAEPAMT", "DARTOBLAMT", "DAMWAMT", "LADAMWAMT"),
    "Real-Time energy and congestion": ("RTEIAMT", "RTDCIMPAMT", "BLTRAMT", "RTCCAMT", "RTOBLAMT"),
    "Revenue neutrality": ("LARTRNAMT",),
    "Ancillary Services": ("RTRUAMT", "RTRDAMT", "RTRRAMT", "RTNSAMT", "RTASIAMT"),
    "Reliability Unit Commitment": ("RUCMWAMT", "RUCCBAMT", "RUCDCAMT", "RUCCSAMT", "LARUCAMT"),
    "RMR service, but for its adjustment": ("RMRSBAMT", "RMREAMT", "RMRNPAMT", "LARMRAMT"),
    "Voltage support and Black Start": ("VSSVARAMT", "VSSEAMT", "LAVSSAMT", "BSSAMT", "LABSSAMT"),
    "The System Administration Fee": ("ESACAMT",),
}
"""What an ERCOT statement also holds, with the main charge types of each."""
