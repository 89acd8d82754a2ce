"""A formula is written once, as text. That text is both calculated, over whole columns, and explained.

It may use + - * /, comparisons, `and`, `or`, `a if test else b`, max, min, abs, and sums such as sum_y.
A name is a determinant, or else a parameter of the rulebook. Dividing by zero gives zero.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from settlements.arrays import Floats
from settlements.rulebook import Rules, parameters


@dataclass(frozen=True)
class Term:
    """A determinant: an input from `source`, or without one a formula's result."""

    name: str
    unit: str
    meaning: str
    source: str = ""
    listed: bool = False
    """Whether a line has several values of it, for a sum to run over."""

    @property
    def column(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Formula:
    name: str
    text: str

    @cached_property
    def tree(self) -> ast.expr:
        return ast.parse(self.text, mode="eval").body

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """In the order written. Functions are in lower case, and all else in upper."""
        names = sorted(
            (n for n in ast.walk(self.tree) if isinstance(n, ast.Name)), key=lambda n: n.col_offset
        )
        return tuple(dict.fromkeys(each.id for each in names if each.id.isupper()))


@dataclass(frozen=True)
class Rule:
    """One version of one charge. Posted lines name its `key`, so a released rule is never removed."""

    key: str
    title: str
    section: str
    version: str
    formulas: tuple[Formula, ...]
    """In the order of calculation. The last gives the amount."""

    @property
    def charge(self) -> str:
        return self.formulas[-1].name

    @cached_property
    def _given(self) -> list[str]:
        results = {formula.name for formula in self.formulas}
        return list(dict.fromkeys(n for formula in self.formulas for n in formula.reads if n not in results))

    @property
    def inputs(self) -> list[str]:
        return [name for name in self._given if name not in parameters()]

    @property
    def parameters(self) -> list[str]:
        return [name for name in self._given if name in parameters()]


def formulas(*equations: str) -> tuple[Formula, ...]:
    return tuple(Formula(*equation.split(" = ", 1)) for equation in equations)


def parameter_value(name: str, rules: Rules) -> float:
    """As a formula uses it: a percentage is a fraction."""
    return rules.value(name) / (100 if parameters()[name]["unit"] == "%" else 1)


def calculate(rule: Rule, given: Mapping[str, Floats], rules: Rules) -> dict[str, Floats]:
    """The inputs and every result, each as lines by values. NaN is a missing input, and spreads."""
    values = {name: given[name].reshape(len(given[name]), -1) for name in rule.inputs}
    constants = {name: parameter_value(name, rules) for name in rule.parameters}
    for formula in rule.formulas:
        values[formula.name] = _value(formula.tree, values | constants)
    return values


def _divide(top: Any, bottom: Any) -> Any:
    return top / np.where(bottom == 0, np.inf, bottom)


def _compared(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Rounding first keeps a value that is on a boundary from slipping off it in binary arithmetic."""
    return lambda left, right: np.where(np.isnan(left - right), np.nan, test(np.round(left - right, 9), 0))


_OPERATIONS: dict[object, Callable[[Any, Any], Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: _divide},
    **{ast.Gt: _compared(operator.gt), ast.GtE: _compared(operator.ge)},
    **{ast.Lt: _compared(operator.lt), ast.LtE: _compared(operator.le)},
    **{ast.And: np.minimum, ast.Or: np.maximum, "min": np.minimum, "max": np.maximum},
}


def _value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    def of(part: ast.expr) -> Any:
        return _value(part, values)

    match node:
        case ast.Constant(number):
            return number
        case ast.Name(name):
            return values[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -of(operand)
        case ast.BinOp(left, sign, right):
            return _OPERATIONS[type(sign)](of(left), of(right))
        case ast.Compare(left, [test], [right]):
            return _OPERATIONS[type(test)](of(left), of(right))
        case ast.BoolOp(word, tests):
            return reduce(_OPERATIONS[type(word)], map(of, tests))
        case ast.IfExp(condition, then, otherwise):
            holds = of(condition)
            return np.where(np.isnan(holds), np.nan, np.where(holds, of(then), of(otherwise)))
        case ast.Call(ast.Name("abs"), [inner]):
            return np.abs(of(inner))
        case ast.Call(ast.Name(name), [inner]) if name.startswith("sum_"):
            terms = of(inner)
            return (terms @ np.ones(terms.shape[1]))[:, None]
        case ast.Call(ast.Name(name), arguments):
            return reduce(_OPERATIONS[name], map(of, arguments))
    raise ValueError(f"A formula cannot hold {ast.unparse(node)}.")
