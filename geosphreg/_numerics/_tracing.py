"""From a small function in ``autograd.numpy`` to a `Program`.

The function is run once on an array of symbols. NumPy does the indexing, broadcasting and matrix
products, and the symbols note the arithmetic that reaches them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from geosphreg._numerics._programs import EXP, LOG, PRODUCT, RECIPROCAL, SQRT, Program
from geosphreg._numerics._rational import PADE
from geosphreg._typing import Boxed

#: constant · left · right, the last two being nodes. Node 0 is the number one.
_Term: TypeAlias = tuple[float, int, int]


def trace(function: Callable[..., Boxed], inputs: int, settings: int | None = None) -> Program:
    """`function` takes a vector to a vector by arithmetic and the methods of `_Symbol` alone.

    It may take a second vector, of `settings`. Those are not differentiated: they are the first of
    the program's constants, which can be changed without another trace.
    """
    tape = _Tape(inputs)
    x = [_Symbol(tape, ((1.0, 1 + k, 0),)) for k in range(inputs)]
    held = [_Symbol(tape, tape.write(PRODUCT, ((1.0, 0, 0),))) for _ in range(settings or 0)]
    arguments = (np.array(each, dtype=object) for each in ([x] if settings is None else [x, held]))
    outputs = [tape.symbol(entry) for entry in function(*arguments)]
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

    __slots__ = ("_reciprocal", "tape", "terms")

    def __init__(self, tape: _Tape, terms: tuple[_Term, ...]) -> None:
        self.tape, self.terms = tape, terms
        self._reciprocal: _Symbol | None = None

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
        if self._reciprocal is None:
            self._reciprocal = self._applied(RECIPROCAL)
        return self._reciprocal * other

    def __pow__(self, exponent: float) -> Any:
        if exponent < 0:
            return 1 / self**-exponent
        if exponent % 1:
            return self.sqrt() if exponent == 0.5 else (exponent * self.log()).exp()
        return self ** (exponent - 1) * self if exponent else 1.0

    def __bool__(self, *_: Any) -> bool:
        raise TypeError("a traced function cannot branch on its arguments")

    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __bool__

    def conjugate(self) -> Any:
        return self

    def sqrt(self) -> Any:
        return self._applied(SQRT)

    def exp(self) -> Any:
        return self._applied(EXP)

    def log(self) -> Any:
        return self._applied(LOG)

    def log1p(self) -> Any:
        return (1 + self).log()

    def sinh(self) -> Any:
        return (self.exp() - (-self).exp()) / 2

    def cosh(self) -> Any:
        return (self.exp() + (-self).exp()) / 2

    def tanh(self) -> Any:
        return 1 - 2 / ((2 * self).exp() + 1)

    def cos(self) -> Any:
        return self._on_circle()[0]

    def sin(self) -> Any:
        return self._on_circle()[1]

    def _on_circle(self) -> tuple[Any, Any]:
        """exp(ix), from Padé's approximation to its 64th root. Right to 1e-12 for |x| < 25."""
        x = self / 64
        real, imaginary = (
            sum(c * (-x * x) ** j for j, c in enumerate(PADE[k::2])) * x**k for k in (0, 1)
        )
        length = (real * real + imaginary * imaginary).sqrt()
        cos, sin = real / length, imaginary / length
        for _ in range(7):
            cos, sin = cos * cos - sin * sin, 2 * cos * sin
        return cos, sin
