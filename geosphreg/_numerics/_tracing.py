"""From a small function in ``autograd.numpy`` to a `Program`.

The function is run once on an array of symbols. NumPy does the indexing, broadcasting and matrix
products, and the symbols note the arithmetic that reaches them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from geosphreg._numerics._programs import EXP, LOG, PRODUCT, RECIPROCAL, SQRT, Program
from geosphreg._typing import Boxed

#: constant · left · right, the last two being nodes. Node 0 is the number one.
_Term: TypeAlias = tuple[float, int, int]


def trace(function: Callable[[Boxed], Boxed], inputs: int) -> Program:
    """`function` takes a vector to a vector by +, -, *, /, squares, sqrt, exp and log alone."""
    tape = _Tape(inputs)
    x = np.array([_Symbol(tape, ((1.0, 1 + k, 0),)) for k in range(inputs)], dtype=object)
    outputs = [tape.symbol(entry) for entry in function(x)]
    for output in outputs:
        output.store()
    code = np.array(tape.code, dtype=np.int64).reshape(-1, 4)
    return Program(code, np.array(tape.constants, float), inputs, len(outputs), tape.nodes)


class _Tape:
    def __init__(self, inputs: int) -> None:
        self.nodes = 1 + inputs
        self.code: list[tuple[int, int, int, int]] = []
        self.constants: list[float] = []

    def symbol(self, value: Any) -> "_Symbol":
        if isinstance(value, _Symbol):
            return value
        return _Symbol(self, ((float(value), 0, 0),) if value else ())

    def write(self, operation: int, terms: tuple[_Term, ...]) -> tuple[_Term]:
        """A new node, as a term."""
        for constant, left, right in terms:
            self.code.append((operation, self.nodes, left, right))
            self.constants.append(constant)
        self.nodes += 1
        return ((1.0, self.nodes - 1, 0),)


class _Symbol:
    """A sum of terms. It gets a node only when it is multiplied, so a dot product is one node."""

    __slots__ = ("tape", "terms")

    def __init__(self, tape: _Tape, terms: tuple[_Term, ...]) -> None:
        self.tape, self.terms = tape, terms

    def store(self) -> int:
        """Write the sum to a new node, which stands for it from now on."""
        self.terms = self.tape.write(PRODUCT, self.terms)
        return self.terms[0][1]

    def factor(self) -> tuple[float, int]:
        """The symbol as a multiple of one node."""
        if len(self.terms) != 1 or self.terms[0][2]:
            self.store()
        return self.terms[0][:2]

    def _applied(self, operation: int) -> "_Symbol":
        multiple, node = self.factor()
        node = node if multiple == 1 else self.store()
        return _Symbol(self.tape, self.tape.write(operation, ((1.0, node, 0),)))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return _Symbol(self.tape, self.terms + self.tape.symbol(other).terms)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, _Symbol):
            scaled = tuple((c * other, left, right) for c, left, right in self.terms if other)
            return self if other == 1 else _Symbol(self.tape, scaled)
        if not (self.terms and other.terms):
            return _Symbol(self.tape, ())
        (a, left), (b, right) = self.factor(), other.factor()
        return _Symbol(self.tape, ((a * b, max(left, right), min(left, right)),))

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
        return self._applied(RECIPROCAL) * other

    def __pow__(self, exponent: float) -> Any:
        return self * self if exponent == 2 else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a traced function cannot branch on its arguments")

    def sqrt(self) -> Any:
        return self._applied(SQRT)

    def exp(self) -> Any:
        return self._applied(EXP)

    def log(self) -> Any:
        return self._applied(LOG)
