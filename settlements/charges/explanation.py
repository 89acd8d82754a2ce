"""A posted line's formulas, with its numbers filled in."""

import ast
import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from settlements.charges.adjustments import is_set_by_staff
from settlements.charges.catalog import CHARGES, RULES, TERMS
from settlements.charges.formulas import Formula, Rule, Term, parameter_value
from settlements.rulebook import Rules, parameters

Line = Mapping[str, Any]
"""A row as files and postings hold it."""
UNKNOWN = "?"


@dataclass(frozen=True)
class Step:
    term: Term
    formula: str
    filled: list[tuple[str, str]]
    """The formula with its numbers, and the result: once, or for each value of a listed term."""


@dataclass(frozen=True)
class Explanation:
    rule: Rule
    steps: list[Step]
    inputs: list[tuple[Term, list[str]]]
    parameters: list[tuple[str, str, str]]
    """Each one's name, value and meaning."""


def explain(line: Line, rules: Rules) -> Explanation | None:
    """None for a line that staff set where nothing was calculated."""
    if (rule := RULES.get(line["rule"])) is None:
        return None
    results = {formula.name for formula in rule.formulas}
    shown = {name: values for name, term in TERMS.items() if (values := values_of(line, term))}
    known = shown | {name: [number(parameter_value(name, rules))] for name in rule.parameters}
    if "LRS" in shown and line["rtamltot"]:
        # Six decimals of a share are not enough to give the cents of a large total.
        known["LRS"] = [number(max(line["rtaml"], 0) / line["rtamltot"], 12)]
    is_set = is_set_by_staff(line["note"])
    calculated = line.get("calculated") if is_set else line["amount"]
    known[rule.charge] = [UNKNOWN if calculated is None else f"{calculated:.2f}"]
    # An exempt line's last formula was never applied. One that staff have set no longer names its exemption.
    applied = rule.formulas[:-1] if line["exempt"] or (is_set and calculated == 0) else rule.formulas
    return Explanation(
        rule,
        [_step(formula, known) for formula in applied],
        [
            (TERMS[name], shown.get(name, [UNKNOWN]))
            for name in dict.fromkeys([*rule.inputs, *shown])
            if name not in results and name != "CALCULATED"
        ],
        [
            (
                name,
                f"{number(rules.value(name))} {parameters()[name]['unit']}".strip(),
                parameters()[name]["title"],
            )
            for name in rule.parameters
        ],
    )


def values_of(line: Line, term: Term) -> list[str]:
    value = line.get(term.column)
    if value is None:
        return []
    return str(value).split() if term.listed else [number(value)]


def number(value: Any, decimals: int = 6) -> str:
    return f"{round(float(value), decimals) + 0.0:.{decimals}f}".rstrip("0").rstrip(".")


def _step(formula: Formula, known: Mapping[str, list[str]]) -> Step:
    term = TERMS.get(formula.name) or Term(formula.name, "$", CHARGES[formula.name])
    results = known.get(formula.name, [UNKNOWN])
    filled = [
        (_typeset(ast.unparse(_Filling(known, place).visit(copy.deepcopy(formula.tree)))), result)
        for place, result in enumerate(results)
    ]
    return Step(term, _typeset(formula.text), filled)


def _typeset(text: str) -> str:
    return text.replace("1 / 4", "1/4").replace(" * ", " \N{MULTIPLICATION SIGN} ")


class _Filling(ast.NodeTransformer):
    """Puts each name's value in its place, and writes sums out."""

    def __init__(self, known: Mapping[str, list[str]], place: int) -> None:
        self.known, self.place = known, place

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if not node.id.isupper():
            return node
        values = self.known.get(node.id, [UNKNOWN])
        value = values[min(self.place, len(values) - 1)]
        return ast.Name(f"({value})" if value.startswith("-") else value)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not (isinstance(node.func, ast.Name) and node.func.id.startswith("sum_")):
            return self.generic_visit(node)
        names = [each.id for each in ast.walk(node.args[0]) if isinstance(each, ast.Name)]
        count = max(len(self.known.get(name, ())) for name in names if name in TERMS and TERMS[name].listed)
        terms = [_Filling(self.known, n).visit(copy.deepcopy(node.args[0])) for n in range(count)]
        # Without its brackets, a choice would take in the terms that follow it.
        texts = [
            f"({ast.unparse(each)})" if isinstance(each, ast.IfExp) else ast.unparse(each) for each in terms
        ]
        return ast.Name(f"({' + '.join(texts) or 0})")
