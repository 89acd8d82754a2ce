"""Emergency operations (6.6.9): who is considered, and the payment of 6.6.9.1 in every version."""

from dataclasses import dataclass
from itertools import product

from settlements.charges.deviation_rules import OUTPUT, PRICE, RAMPED, TLMP
from settlements.charges.formulas import Rule, Term, formulas


@dataclass(frozen=True)
class Case:
    paragraph: int
    title: str
    events: tuple[str, ...]
    from_zero: bool = False
    """Whether all the energy counts. These are also the cases that were capped before RTC+B."""


HELD = Case(4, "A held Base Point or manual override", ("held-base-point", "manual-override"), True)
QUICK_START = Case(3, "A QSGR's deployment", ("quick-start",), True)
CFC = Case(8, "Constant Frequency Control", ("cfc",), True)
EMERGENCY = Case(1, "Emergency Base Points", ("emergency-base-points",))
TEST = Case(2, "An unannounced test", ("unannounced-test",))
FAILED_SCED = Case(5, "A failed SCED interval", ("failed-sced",))
CASES = (HELD, QUICK_START, CFC, EMERGENCY, TEST, FAILED_SCED)
"""An interval is paid once, under the first of these that applies. Paragraph (6) puts (4) before (3)."""
FROM_EARLIER_BASE_POINT = (*(kind for case in CASES if not case.from_zero for kind in case.events), "retest")
"""The kinds of event whose lines have the last Base Point before."""

METERED = Term("RTMG", "MWh", "Real-Time Metered Generation", "meter data")
TERMS = (
    *(PRICE, TLMP, OUTPUT, RAMPED, METERED),
    Term("EMREPR", "$/MWh", "What the energy is paid above the Settlement Point Price"),
    Term("EMRE", "MWh", "Emergency energy"),
    Term("EBPWAPR", "$/MWh", "The offer price, weighted by the Emergency Base Points"),
    Term("AEBP", "MWh", "Aggregated Emergency Base Point"),
    Term("BP", "MW", "The last Base Point before the event, or 0 if all energy counts", "earlier Base Point"),
    Term("EBP", "MW", "Each Emergency Base Point, or what stands in for it", "Base Point", True),
    Term("EBPPR", "$/MWh", "The price of each Emergency Base Point", listed=True),
    Term("OFFERPR", "$/MWh", "The offer's price at each Emergency Base Point", "Energy Offer Curve", True),
    Term("MOC", "$/MWh", "The Mitigated Offer Cap", "Mitigated Offer Cap"),
    Term("STARTOM", "$/MWh", "A QSGR's start costs within that cap; paragraph (7)", "Mitigated Offer Cap"),
    Term("CURVEMW", "MW", "The points of the Energy Offer Curve", "Energy Offer Curve", True),
    Term("CURVEPR", "$/MWh", "The prices of the Energy Offer Curve", "Energy Offer Curve", True),
    Term("AVGHZ5M", "Hz", "Each five minutes' mean frequency", "frequency", True),
    Term("CORRECTION", "MW Hz", "Positive if the Resource moved to correct frequency"),
    Term("RTCL", "MWh", "Metered charging, negative", "meter data"),
    Term("EBPWAPRLOAD", "$/MWh", "The bid price, weighted by the Emergency Base Points for charging"),
    Term("AEBPLOAD", "MWh", "Aggregated Emergency Base Point for charging"),
    Term("EMRELOAD", "MWh", "Emergency charging, negative"),
    Term("ENERGYNET", "$", "The energy's revenue, less its value at offer prices"),
    Term("ASNET", "$", "Ancillary Service revenue, less its value at offer prices", "meter data"),
)

BEFORE_RTCB, SINCE_RTCB, OF_STORAGE = VERSIONS = ("before RTCB", "RTCB", "RTCB, storage")
_CORRECTION = "CORRECTION = sum_y((AVGTG5M - AVGBP5M) * (60 - AVGHZ5M))"
CORRECTION = Rule("correction", CFC.title, "6.6.9(8)", "NPRR646", formulas(_CORRECTION))
"""It decides who is considered for Constant Frequency Control, and is no line's rule."""


def is_capped(case: Case, version: str) -> bool:
    return case.from_zero or version != BEFORE_RTCB


def _weighted(name: str, weight: str) -> str:
    return f"{name} = sum_y(EBPPR * {weight} * TLMP) / sum_y({weight} * TLMP)"


def _equations(case: Case, version: str, has_offer: bool) -> list[str]:
    storage, steps = version == OF_STORAGE, []
    if case is CFC:
        steps += [_CORRECTION, "EBP = AVGTG5M"]
    offered = "min(OFFERPR, MOC - STARTOM)" if is_capped(case, version) else "OFFERPR"
    steps += [
        f"EBPPR = {offered if has_offer else 'MOC - STARTOM'}",
        _weighted("EBPWAPR", "EBP" if version == BEFORE_RTCB else "max(0.001, EBP)"),
        f"AEBP = sum_y({'max(0, EBP)' if storage else 'EBP'} * TLMP / 3600)",
        f"EMRE = max(0, min(AEBP, RTMG) - 1/4 * {'max(0, BP)' if storage else 'BP'})",
    ]
    if storage:
        steps += [
            _weighted("EBPWAPRLOAD", "min(-0.001, EBP)"),
            "AEBPLOAD = sum_y(min(0, EBP) * TLMP / 3600)",
            "EMRELOAD = min(0, max(AEBPLOAD, RTCL) - 1/4 * min(0, BP))",
        ]
    if version != BEFORE_RTCB and case in (QUICK_START, HELD):
        net = "ENERGYNET = (RTSPP - EBPWAPR) * EMRE" + " + (RTSPP - EBPWAPRLOAD) * EMRELOAD" * storage
        return [*steps, net, "EMREAMT = min(0, ENERGYNET + ASNET)"]
    payment = "EMREAMT = -1 * EMREPR * EMRE" + " + max(0, RTSPP - EBPWAPRLOAD) * EMRELOAD" * storage
    return [*steps, "EMREPR = max(0, EBPWAPR - RTSPP)", payment]


RULE_FOR = {
    (case, version, has_offer): Rule(
        f"emergency/{case.paragraph}/{version}" + "/no offer" * (not has_offer),
        case.title + ", without an offer" * (not has_offer),
        f"6.6.9({case.paragraph}), 6.6.9.1",
        "NPRR646" if (case, version) == (CFC, BEFORE_RTCB) else version,
        formulas(*_equations(case, version, has_offer)),
    )
    for case, version, has_offer in product(CASES, VERSIONS, (True, False))
    if has_offer or case is TEST
}
RULES = tuple(RULE_FOR.values())
