"""Numbers that note what is done to them, and arrays of those, which NumPy and SciPy accept.

NumPy does the indexing, broadcasting and matrix products. Each of its elementwise functions, and
of SciPy's, has a rule here, under its own name.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import wraps
from itertools import product
from typing import Any, TypeVar, cast

import numpy as np
from autograd.tracer import Box, getval

from geosphreg._numerics import _operations as op
from geosphreg._numerics._tape import Factor, Tape, Terms

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Symbol:
    """A sum of terms. It gets a node only when it is multiplied, so a dot product is one node."""

    __slots__ = ("tape", "terms")

    def __init__(self, tape: Tape, terms: Terms) -> None:
        self.tape, self.terms = tape, terms

    def like(self, value: Any) -> Symbol:
        """A number or a symbol, as a symbol on the same tape."""
        return as_symbol(self.tape, value)

    def factor(self) -> Factor:
        """The symbol as a multiple of one node, which stands for it from now on."""
        constant, node = self.tape.factor(self.terms)
        self.terms = ((constant, node, 0),) if constant else ()
        return constant, node

    def node(self) -> int:
        self.factor()
        return self.tape.node(self.terms)

    def applied(self, operation: int, right: int = 0) -> Symbol:
        inner, terms = self.tape.nodes[node := self.node()]
        if (operation, inner) == (op.LOG, op.EXP):
            return Symbol(self.tape, terms)
        return Symbol(self.tape, ((1.0, self.tape.write(operation, ((1.0, node, right),)), 0),))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Symbol(self.tape, self.terms + self.like(other).terms)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Symbol):
            scaled = tuple(
                (c * float(other), left, right) for c, left, right in self.terms if other
            )
            return self if other == 1 else Symbol(self.tape, scaled)
        (a, left), (b, right) = self.factor(), other.factor()
        if left == right and self.tape.nodes[left][0] == op.SQRT:  # smooth, even at zero
            left, right = self.tape.nodes[left][1][0][1], 0
        return Symbol(self.tape, ((a * b, left, right),) if a * b else ())

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.applied(op.RECIPROCAL) * other

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, np.ndarray):
            return NotImplemented
        if isinstance(exponent, Symbol) or exponent % 0.5:
            return (exponent * self.applied(op.LOG)).applied(op.EXP)
        if exponent < 0:
            return 1 / self**-exponent
        if exponent % 1:
            return self.applied(op.SQRT) * self ** (exponent - 0.5)
        root = self ** (exponent // 2) if exponent > 1 else 1.0
        return root * root * (self if exponent % 2 else 1.0)

    def __rpow__(self, base: Any) -> Any:
        return (self * np.log(base)).applied(op.EXP)

    def __abs__(self) -> Any:
        return self * (2 * (self > 0) - 1)

    def __gt__(self, other: Any) -> Any:
        return (self - other).applied(op.STEP)

    def __lt__(self, other: Any) -> Any:
        return (other - self).applied(op.STEP)

    def __ge__(self, other: Any) -> Any:
        return 1 - (self < other)

    def __le__(self, other: Any) -> Any:
        return 1 - (self > other)

    def __bool__(self, *_: Any) -> bool:
        raise TypeError("a traced function cannot branch on its arguments; use where()")

    __eq__ = __ne__ = __bool__

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _elementwise(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _on_arrays(function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        """On a plain array of objects, NumPy calls the method that has a function's name."""
        if name not in _RULES:
            raise AttributeError(f"a traced number has no {name}")
        return lambda *others: _RULES[name](self, *map(self.like, others))


class Symbols(np.ndarray):
    """An array of symbols, and perhaps of numbers."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _elementwise(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _on_arrays(function, arguments, options)


def is_traced(value: Any) -> bool:
    """Whether `value` is, or holds, symbols or autograd's boxes in place of numbers."""
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    return isinstance(value, Symbol | Box)


def held(values: Any) -> Any:
    """An array as a constant, of which neither the tracer nor autograd takes derivatives."""
    if isinstance(values, np.ndarray) and values.dtype == object:
        return _lifted(lambda x: x.applied(op.HOLD), float, 1)(_plain(values)).view(Symbols)
    return getval(values)


def as_symbol(tape: Tape, value: Any) -> Symbol:
    if isinstance(value, np.ndarray):
        value = value.item()
    return (
        value if isinstance(value, Symbol) else Symbol(tape, ((float(value), 0, 0),) * bool(value))
    )


def symbols(tape: Tape, nodes: Sequence[int]) -> Symbols:
    return np.array([Symbol(tape, ((1.0, node, 0),)) for node in nodes], object).view(Symbols)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value, object) if isinstance(value, Symbol | Symbols) else value


def _viewed(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_viewed, value))
    return value.view(Symbols) if isinstance(value, np.ndarray) and value.dtype == object else value


def _lifted(rule: Callable[..., Any], on_numbers: Callable[..., Any], count: int) -> Any:
    """The ufunc that applies `rule` to symbols."""

    def applied(*values: Any) -> Any:
        first = next((each for each in values if isinstance(each, Symbol)), None)
        return float(on_numbers(*values)) if first is None else rule(*map(first.like, values))

    return np.frompyfunc(applied, count, 1)


def _elementwise(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    if rule := _RULES.get(ufunc.__name__):
        ufunc = _lifted(rule, ufunc, ufunc.nin)
    options = {name: _plain(value) for name, value in options.items()}
    return _viewed(getattr(ufunc, method)(*_plain(inputs), **options))


def _on_arrays(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    if function is np.clip:
        return np.minimum(np.maximum(*arguments[:2]), arguments[2])
    if function in (np.max, np.min):
        extreme: Any = np.maximum if function is np.max else np.minimum
        return extreme.reduce(
            *arguments, **({"axis": None} if len(arguments) == 1 else {}) | options
        )
    function = _lifted(_where, np.where, 3) if function is np.where else function
    return _viewed(function(*_plain(arguments), **options))


def special(operation: int, arguments: Sequence[Symbol], order: float = 0.0) -> Symbol:
    """A special function, as its Taylor expansion to second order about the present arguments."""
    tape, count = arguments[0].tape, len(arguments)
    call = tape.write(operation, tuple((float(order), each.node(), 0) for each in arguments))
    places = range(1 + count * (count + 1))
    value, *slopes = symbols(tape, [tape.write(op.RESULT, ((k, call, 0),)) for k in places])
    offsets = [each.applied(op.OFFSET) for each in arguments]
    powers = [*offsets, *(a * b / 2 for a, b in product(offsets, repeat=2))]
    return sum((slope * power for slope, power in zip(slopes, powers, strict=True)), value)


def traced_as(rule: Callable[..., Any], columns: bool = False) -> Callable[[_Function], _Function]:
    """Give a function of an array a `rule` for each of its symbols, or of its `columns`."""

    def decorate(function: _Function) -> _Function:
        @wraps(function)
        def either(x: Any, *others: Any) -> Any:
            if getattr(x, "dtype", None) != np.dtype(object):
                return function(x, *others)
            found = [rule(each, *others) for each in (x.T if columns else x.flat)]
            return _viewed(np.array(found, object).reshape(x.shape[columns:]))

        return cast(_Function, either)

    return decorate


def _where(test: Symbol, then: Symbol, otherwise: Symbol) -> Symbol:
    return then.applied(op.GATE, test.node()) + otherwise.applied(op.GATE, (1 - test).node())


def _log1p(x: Symbol) -> Symbol:
    """The logarithm of the rounded sum, and what the rounding lost."""
    rounded = 1 + x
    logarithm = rounded.applied(op.LOG)
    return logarithm + ((x - (rounded - 1).applied(op.HOLD)) / rounded).applied(op.HOLD)


def _logaddexp(a: Symbol, b: Symbol) -> Symbol:
    return _where(a > b, a, b) + (1 + (-abs(a - b)).applied(op.EXP)).applied(op.LOG)


def _arctan2(y: Symbol, x: Symbol) -> Symbol:
    """The present angle, and the tangent of the change from it."""
    y0, x0 = y.applied(op.HOLD), x.applied(op.HOLD)
    return special(op.ANGLE, [y0, x0]) + (y * x0 - x * y0) / (x * x0 + y * y0)


def _ive(order: Symbol, x: Symbol) -> Symbol:
    v, node = order.factor()
    if node:
        raise TypeError("the order of a traced Bessel function must be a constant")
    logarithm = special(op.LOG_BESSEL, [x.applied(op.LOG)], 2 * v + 2)
    return logarithm.applied(op.EXP) * x**v / (2 * math.pi) ** (v + 1)


def _unary(operation: int) -> Callable[[Symbol], Symbol]:
    if operation < op.SIN:
        return lambda x: x.applied(operation)
    return lambda x: special(operation, [x])


_RULES: dict[str, Callable[..., Any]] = {
    "sqrt": _unary(op.SQRT),
    "exp": _unary(op.EXP),
    "log": _unary(op.LOG),
    "log1p": _log1p,
    "expm1": _unary(op.EXPM1),
    "logaddexp": _logaddexp,
    "sin": _unary(op.SIN),
    "cos": _unary(op.COS),
    "tan": lambda x: x.sin() / x.cos(),
    "arcsin": _unary(op.ARCSIN),
    "arccos": lambda x: math.pi / 2 - x.arcsin(),
    "arctan": _unary(op.ARCTAN),
    "arctan2": _arctan2,
    "hypot": lambda x, y: (x * x + y * y).sqrt(),
    "sinh": lambda x: (x.expm1() - (-x).expm1()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": _unary(op.TANH),
    "arcsinh": lambda x: (x + (1 + x * x).sqrt()).log(),
    "arctanh": lambda x: (x.log1p() - (-x).log1p()) / 2,
    "conjugate": lambda x: x,
    "sign": lambda x: (x > 0) - (x < 0),
    "maximum": lambda a, b: _where(a > b, a, b),
    "minimum": lambda a, b: _where(a > b, b, a),
    "greater": Symbol.__gt__,
    "less": Symbol.__lt__,
    "greater_equal": Symbol.__ge__,
    "less_equal": Symbol.__le__,
    "expit": lambda x: (1 + (x / 2).tanh()) / 2,
    "logit": lambda x: (x / (1 - x)).log(),
    "erfc": _unary(op.ERFC),
    "erf": lambda x: 1 - x.erfc(),
    "gammaln": _unary(op.LOG_GAMMA),
    "gamma": lambda x: x.gammaln().exp(),
    "betaln": lambda a, b: a.gammaln() + b.gammaln() - (a + b).gammaln(),
    "beta": lambda a, b: a.betaln(b).exp(),
    "ive": _ive,
    "iv": lambda order, x: _ive(order, x) * x.exp(),
    "i0": lambda x: x.like(0).iv(x),
    "i1": lambda x: x.like(1).iv(x),
}
