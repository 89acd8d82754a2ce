"""Base Point Deviation and Set Point Deviation (6.6.5), in every version."""

from itertools import product

from settlements.charges.formulas import Rule, Term, formulas
from settlements.rulebook import Rules

BY_SCED_INTERVAL, BY_FIVE_MINUTES, BY_SET_POINT = VERSIONS = ("before NPRR377", "NPRR377", "RTCB")
KINDS = ("GEN", "IRR", "GROUP", "CLR", "ESR")

PRICE = Term("RTSPP", "$/MWh", "Real-Time Settlement Point Price", "price")
TLMP = Term("TLMP", "s", "Each SCED interval's time within the Settlement Interval", "Base Point", True)
OUTPUT = Term("AVGTG5M", "MW", "Each five minutes' mean telemetered output; GREDP's ATG", "telemetry", True)
RAMPED = Term("AVGBP5M", "MW", "Each five minutes' mean ramped Base Point; GREDP's ABP", "Base Point", True)
TERMS = (
    PRICE,
    Term("AABP", "MW", "Adjusted Aggregated Base Point"),
    Term("AASP", "MW", "Average Aggregated Set Point"),
    Term("TWTG", "MWh", "Time-Weighted Telemetered Generation"),
    Term("ATPC", "MWh", "Average Telemetered Power Consumption"),
    Term("OGEN", "MWh", "Generation above the tolerance"),
    Term("UGEN", "MWh", "Generation below the tolerance"),
    Term("OGENIRR", "MWh", "An IRR's generation above the tolerance"),
    Term("OCONSM", "MWh", "Consumption above the tolerance"),
    Term("UCONSM", "MWh", "Consumption below the tolerance"),
    Term("TOL", "MW", "Storage's tolerance"),
    Term("OPESR", "MWh", "Storage's output above the tolerance"),
    Term("UPESR", "MWh", "Storage's output below the tolerance"),
    Term("N", "", "The number of Resources in the group", "resources"),
    Term("AVGBP", "MW", "Average Base Point"),
    Term("AVGREG", "MW", "Average Regulation Instruction"),
    Term("TWAR", "MW", "Time-Weighted Average Regulation"),
    OUTPUT,
    Term("AVGTPC5M", "MW", "Each five minutes' mean telemetered consumption", "telemetry", True),
    RAMPED,
    Term(
        "AVGREG5M", "MW", "Each five minutes' mean regulation, up positive; GREDP's ARI", "regulation", True
    ),
    Term(
        "AVGSP5M", "MW", "Each five minutes' mean set point, or else ABP with regulation", "Base Point", True
    ),
    Term("BPY", "MW", "Each SCED interval's Base Point", "Base Point", True),
    Term("BPPREV", "MW", "The Base Point before each SCED interval", "Base Point", True),
    TLMP,
    Term("AVGLSL", "MW", "Average telemetered LSL", "telemetry"),
    Term("HZLOW", "Hz", "The lowest frequency in the interval", "frequency"),
    Term("HZHIGH", "Hz", "The highest frequency in the interval", "frequency"),
)

_GENERATED = "TWTG = sum_y(AVGTG5M) / 3 * 1/4"
_OVER_IRR = "OGENIRR = max(0, TWTG - 1/4 * {desired} * (1 + KIRR))"
# For each kind: its title, its sections before and since RTC+B, and its formulas.
_CHARGES = {
    "GEN": (
        "Over- and under-generation",
        ("6.6.5.1.1, 6.6.5.1.2", "6.6.5.2, 6.6.5.2.1"),
        _GENERATED,
        "OGEN = max(0, TWTG - 1/4 * max((1 + K1) * {desired}, {desired} + Q1))",
        "UGEN = max(0, 1/4 * min((1 - K2) * {desired}, {desired} - Q2) - TWTG)",
        "{amount} = max(PR1, RTSPP) * OGEN - min(PR2, RTSPP) * min(1, KP) * UGEN",
    ),
    "IRR": (
        "An IRR's over-generation",
        ("6.6.5.2", "6.6.5.4"),
        _GENERATED,
        _OVER_IRR,
        "{amount} = max(PR1, RTSPP) * OGENIRR",
    ),
    "GROUP": (
        "A group's over-generation, split evenly (NPRR425)",
        ("6.6.5.2(3)", "6.6.5.4(3)"),
        _GENERATED,
        _OVER_IRR,
        "{amount} = max(PR1, RTSPP) * OGENIRR / N",
    ),
    "CLR": (
        "Over- and under-consumption",
        ("6.6.5.1", "6.6.5.3, 6.6.5.3.1"),
        "ATPC = sum_y(AVGTPC5M) / 3 * 1/4",
        "OCONSM = max(0, ATPC - 1/4 * max((1 + XO) * {desired}, {desired} + YO))",
        "UCONSM = max(0, 1/4 * min((1 - XU) * {desired}, {desired} - YU) - ATPC)",
        "{amount} = max(PR1, RTSPP) * UCONSM - min(PR2, RTSPP) * min(1, KP1) * OCONSM",
    ),
    "ESR": (
        "Storage's over- and under-performance",
        ("6.6.5.5, 6.6.5.5.1",) * 2,
        _GENERATED,
        "TOL = max(KESR * abs({desired}), QESR)",
        "OPESR = max(0, TWTG - 1/4 * ({desired} + TOL))",
        "UPESR = max(0, 1/4 * ({desired} - TOL) - TWTG)",
        "{amount} = max(PR1, RTSPP) * OPESR - min(PR2, RTSPP) * min(1, KP2) * UPESR",
    ),
}


def version_of(rules: Rules) -> str:
    if rules.has("RTCB"):
        return BY_SET_POINT
    return BY_FIVE_MINUTES if rules.has("NPRR377") else BY_SCED_INTERVAL


def deviation_charge(rules: Rules) -> str:
    return RULE_FOR["GEN", version_of(rules)].charge


def _desired(kind: str, version: str) -> tuple[str, ...]:
    """Reg-Up lowers a load's consumption. A group's sums run over all its members' values."""
    sign, members = "-" if kind == "CLR" else "+", " * N" * (kind == "GROUP")
    return {
        BY_SCED_INTERVAL: (
            "TWAR = sum_y(AVGREG5M) / 3",
            f"AABP = sum_y((BPY + BPPREV) / 2 * TLMP) / sum_y(TLMP){members} {sign} TWAR",
        ),
        BY_FIVE_MINUTES: (
            "AVGBP = sum_y(AVGBP5M) / 3",
            "AVGREG = sum_y(AVGREG5M) / 3",
            f"AABP = AVGBP {sign} AVGREG",
        ),
        BY_SET_POINT: ("AASP = sum_y(AVGSP5M) / 3",),
    }[version]


def _rule(kind: str, version: str) -> Rule:
    title, sections, *equations = _CHARGES[kind]
    rtcb = version == BY_SET_POINT
    names = {"desired": "AASP", "amount": "SPDAMT"} if rtcb else {"desired": "AABP", "amount": "BPDAMT"}
    steps = formulas(*_desired(kind, version), *(str(each).format(**names) for each in equations))
    return Rule(f"deviation/{kind}/{version}", str(title), sections[rtcb], version, steps)


RULE_FOR = {(kind, version): _rule(kind, version) for kind, version in product(KINDS, VERSIONS)}
RULES = tuple(RULE_FOR.values())
