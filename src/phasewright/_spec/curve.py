"""A quantity that may vary with frequency or time, and the formulas that can state one."""

import ast
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, located, shown, suggestion
from phasewright._util.units import (
    MAX_TEXT_LENGTH,
    as_quantity,
    comma_hint,
    expected,
    hertz,
    quantity,
    tidy,
    unit_named,
)

# Formulas of `f` and `w`, or of `t`. Python's parser reads the text; only the arithmetic listed here is ever run.

_Term: TypeAlias = Callable[[Mapping[str, Any]], Any]

_MAX_DEPTH = 200
_CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Not: np.logical_not,
    **dict.fromkeys((ast.And, ast.BitAnd), np.logical_and),
    **dict.fromkeys((ast.Or, ast.BitOr), np.logical_or),
}
_LOGICAL = (ast.BitAnd, ast.BitOr, ast.Not)
_NAMES_BY_ARITY = {
    1: "abs sqrt exp log log2 log10 sin cos tan sinc arcsin arccos arctan sinh cosh tanh sign floor ceil",
    2: "arctan2 hypot minimum maximum",
    3: "where clip",
}
_FUNCTIONS = {name: (getattr(np, name), arity) for arity, names in _NAMES_BY_ARITY.items() for name in names.split()}
_ALIASES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_ALIASES |= {"min": "minimum", "max": "maximum", "ln": "log"}
_TYPESET = str.maketrans({"π": "pi", "ω": "w", "×": "*", "·": "*"})
_STRAY = re.compile(r"[^\w .,()+\-*/%<>=!&|^]", re.ASCII)
_GLUED = re.compile(r"(?<!\w)((?>(?:\d(?:_?\d)*\.?|\.\d)(?:_?\d)*(?:[eE][-+]?\d(?:_?\d)*)?))([A-Za-z_]\w*)")
_ONLY = 'a formula holds only real numbers, f, w (in a mask, t), arithmetic and functions, as in "exp(-2 * w)".'


class Formula:
    """A checked formula. Every value in it is a double, so no power or product can run long."""

    def __init__(self, text: str, variables: tuple[str, ...] = ("f", "w")) -> None:
        tree, self._variables = _parse(text), variables
        self._term = _compile(tree.body, 0)
        called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in called}
        if unknown := sorted(names - {*variables, *_CONSTANTS}):
            raise SpecError(
                f"the formula has the unknown name {shown(unknown[0])}. Use {', '.join(variables)}, pi and e."
            )
        self.varies = bool(names & set(variables))

    def __call__(self, *values: Reals) -> Reals:
        with np.errstate(all="ignore"):  # Whoever asks refuses values that are not finite.
            return self._term(_CONSTANTS | dict(zip(self._variables, values, strict=False))) + np.zeros(
                np.shape(values[0])
            )


def _parse(text: str) -> ast.Expression:
    text = " ".join(text.translate(_TYPESET).split())
    # Python's parser issues warnings of its own about strings, and about a word that follows a digit. It sees neither.
    if stray := _STRAY.search(text):
        raise SpecError(f"{shown(stray[0])} has no place here: {_ONLY}")
    if glued := _GLUED.search(text):
        raise SpecError(_ONLY if glued[2] in "jJ" else f"in a formula, write a product with *: {glued[1]}*{glued[2]}.")
    try:
        return ast.parse(text, mode="eval")
    except (SyntaxError, RecursionError, MemoryError):
        raise SpecError(f"not a number or a formula. {_remedy(text)}") from None


def _remedy(text: str) -> str:
    if spaced := re.search(r"\d (f|w|t|pi)\b", text):
        return f"Write a product with *, as in 2*{spaced[1]}."
    if any(unit_named(word) for word in re.findall(r"[A-Za-z]+", text)):
        return "A unit goes once, at the very end."
    return comma_hint(text).strip() or 'Write 0.5, or a formula such as "2 * sin(w)".'


def _compile(node: ast.expr, depth: int) -> _Term:
    if depth > _MAX_DEPTH:
        raise SpecError(f"the formula is more than {_MAX_DEPTH} operations deep. Use a table.")

    def applied(function: Callable[..., Any], *operands: ast.expr) -> _Term:
        return _applied(function, [_compile(operand, depth + 1) for operand in operands])

    match node:
        case ast.Constant(value=int() | float() as number):
            value = float(number) if abs(number) < 1e308 else np.inf
            return lambda _: value
        case ast.Name(id=name):
            return lambda names: names[name]
        case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
            return applied(_OPERATORS[type(op)], node.operand)
        case ast.BinOp(op=ast.BitXor()):
            raise SpecError("in a formula, write a power with **, not ^.")
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if not (_is_condition(node.left) and _is_condition(node.right)):
            # These bind more tightly than a comparison, so "f > 1 & f < 2" would mean something else.
            raise SpecError('in a formula, & and | join comparisons in brackets, as in "(f > 1) & (f < 2)".')
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return applied(_OPERATORS[type(op)], node.left, node.right)
        case ast.BoolOp(op=op):
            return applied(lambda *values: functools.reduce(_OPERATORS[type(op)], values), *node.values)
        case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
            return applied(functools.partial(_chain, ops), node.left, *node.comparators)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return applied(_function(name, len(node.args)), *node.args)
        case ast.Call(func=ast.Attribute()) | ast.Attribute():
            raise SpecError('in a formula, write a name with no prefix: "sin(w)" and "pi", not "np.sin(w)".')
        case ast.IfExp():
            raise SpecError('in a formula, write a choice as "where(condition, if_true, if_false)".')
        case ast.Tuple():
            raise SpecError("a formula gives one value. Use a decimal point, not a comma, and rows for a table.")
    raise SpecError(_ONLY)


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp) or isinstance(getattr(node, "op", None), _LOGICAL)


def _applied(function: Callable[..., Any], terms: list[_Term]) -> _Term:
    return lambda names: np.asarray(function(*[term(names) for term in terms]), float)


def _chain(comparisons: list[ast.cmpop], *values: Any) -> Any:
    held = (_OPERATORS[type(op)](values[index], values[index + 1]) for index, op in enumerate(comparisons))
    return functools.reduce(np.logical_and, held)


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if _ALIASES.get(name, name) not in _FUNCTIONS:
        raise SpecError(f"the formula has the unknown function {shown(name)}. {suggestion(name, _FUNCTIONS)}")
    function, arity = _FUNCTIONS[_ALIASES.get(name, name)]
    if arguments != arity:
        raise SpecError(f"in a formula, {name} takes {arity} argument{'s' * (arity > 1)}, not {arguments}.")
    return function


# A quantity that may vary with frequency or time: a number, a formula, a table or a function.

CurveLike: TypeAlias = float | str | Sequence[Sequence[float | str]] | Reals | Callable[..., float | Complexes]

MAX_TABLE_ROWS = 200_000
_TRAILING_UNIT = re.compile(r"(.*[\s)\d])([A-Za-zµμ°º]+)")
_UNKNOWN_UNIT = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)? ?+(?!(?:f|w|t|pi|e|j|[eE][-+]?\d+)$)(%|[A-Za-z]+)")


@dataclass(frozen=True, eq=False)
class Curve:
    source: Any  # What the user gave, in an immutable form.
    unit: str
    values: Callable[[Reals, Reals], Reals]  # Of f and w, in `unit`.
    constant: float | None = None
    table: Reals = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def known_values(self) -> Reals:
        """The values that can be checked before the sample rate is known."""
        return self.table[:, 1] if self.constant is None else np.array([self.constant])


class Argument(NamedTuple):
    """What a curve is a function of."""

    word: str
    variables: tuple[str, ...]
    read: Callable[[str, object], float]  # The first cell of a table's row.
    keeps_text: bool = False  # Whether that cell's unit can be resolved only later.


_FREQUENCY = Argument("frequency", ("f", "w"), hertz)


def read_curve(name: str, value: object, units: tuple[str, ...], of: Argument = _FREQUENCY) -> Curve:
    if as_quantity(value) is not None:
        number, unit = quantity(name, value, *units)
        return _constant(value if unit else number, unit, number)
    if isinstance(value, str):
        with located(f"{name} = {shown(value)}"):
            return _formula(value, units, of)
    if callable(value):
        return Curve(value, "", lambda f, _: _call(name, value, f))
    if isinstance(value, list | tuple):
        return _table(name, value, units, of)
    if getattr(value, "ndim", 0):  # An array, or a data frame.
        return _table(name, np.asarray(value), units, of)
    raise SpecError(f"{name} = {shown(value)}: write {expected(units)}, a formula, or rows of [{of.word}, value].")


def _constant(source: object, unit: str, number: float) -> Curve:
    return Curve(source, unit, lambda f, _: np.full(np.shape(f), number), number)


def _formula(text: str, units: tuple[str, ...], of: Argument) -> Curve:
    if len(text) > MAX_TEXT_LENGTH:
        raise SpecError(f"a formula is limited to {MAX_TEXT_LENGTH:,} characters. Use a table.")
    body, unit, factor = tidy(text), "", 1.0
    if (match := _TRAILING_UNIT.fullmatch(body[-100:])) and (named := unit_named(match[2])):
        body, (unit, factor) = body[: -len(match[2])], named
        if unit not in units:
            raise SpecError(f"the unit {match[2]} does not fit here. Write {expected(units)}.")
    elif match := _UNKNOWN_UNIT.fullmatch(body):
        raise SpecError(f"the unit {match[1]} is not known. Write {expected(units)}.")
    formula = Formula(body, of.variables)
    if formula.varies:
        return Curve(text, unit, lambda f, w: factor * formula(f, w))
    number = factor * float(formula(np.zeros(1), np.zeros(1))[0])
    if not np.isfinite(number):
        raise SpecError(f"the formula gives {number}. It must be finite.")
    return _constant(text, unit, number)


def _table(name: str, rows: Any, units: tuple[str, ...], of: Argument) -> Curve:
    if not 0 < len(rows) <= MAX_TABLE_ROWS:
        raise SpecError(f"{name} has {len(rows):,} rows: a table takes 1 to {MAX_TABLE_ROWS:,}.")
    source, numbers, found_units = [], [], set()
    for index, row in enumerate(rows.tolist() if isinstance(rows, np.ndarray) else rows, 1):
        row = row.tolist() if isinstance(row, np.ndarray) else row
        if not isinstance(row, list | tuple) or len(row) != 2:
            raise SpecError(f"{name} row {index} = {shown(row)}: write a table as [[{of.word}, value], ...].")
        f, (number, unit) = of.read(f"{name} row {index}", row[0]), quantity(f"{name} row {index}", row[1], *units)
        source.append((row[0] if of.keeps_text and isinstance(row[0], str) else f, row[1] if unit else number))
        numbers.append((f, number))
        if unit or number or "dB" in units:  # A bare 0 is the same in any unit but decibels.
            found_units.add(unit or next((bare for bare in ("rad", "samples") if bare in units), ""))
    if len(found_units) > 1:
        raise SpecError(f"{name} = {shown(rows)} mixes units. Write every value of a table in the same unit.")
    table = np.array(numbers)[:: 1 if numbers[0][0] <= numbers[-1][0] else -1]
    if (stuck := np.flatnonzero(np.diff(table[:, 0]) <= 0)).size:
        raise SpecError(
            f"{name}: the table's {of.word} {shown(table[stuck[0] + 1, 0])} is repeated or out of order. "
            f"Sort the rows; for a step, use two {'bands' if of is _FREQUENCY else 'masks'}."
        )
    unit = found_units.pop() if found_units else ""
    knots, values = table.T.copy()
    return Curve(tuple(source), unit, lambda f, _: np.interp(f, knots, values), table=table)


def _call(name: str, function: Callable[[Any], Any], f: Reals) -> Reals:
    """Call a user's function, which may take only one frequency at a time."""
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(function(f.copy()), f.shape)
        except (TypeError, ValueError, AttributeError):
            try:
                values = np.array([function(one) for one in f.tolist()])
            except (TypeError, ValueError, ArithmeticError, LookupError) as error:
                raise SpecError(f"{name}: the function failed ({error}). It must take any f in the band.") from error
    if values.dtype.kind not in "biuf" or values.shape != f.shape:
        raise SpecError(f"{name}: the function gave {shown(values)}. It must give one real number for each frequency.")
    return values.astype(float)
