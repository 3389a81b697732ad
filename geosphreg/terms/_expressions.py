"""Arithmetic on columns. Of an expression's tree, only what is listed here has a value."""

import ast
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array

_FUNCTIONS = {
    name: getattr(np, name)
    for name in (
        "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sign", "floor", "sin", "cos", "tan",
        "tanh", "arcsinh", "radians", "minimum", "maximum",
    )
} | {"I": np.positive}  # fmt: skip
#: formulaic's transforms, which learn from the first rows that they see; and their options.
_LEARNING = {"center": (), "scale": (), "poly": ("degree",), "bs": ("df", "degree")}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.FloorDiv: np.floor_divide, ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip
_MOST_COLUMNS = 50


def tree(text: str) -> ast.expr:
    """A name in backquotes becomes a string, which stands for that column."""
    try:
        return ast.parse(re.sub("`([^`]*)`", lambda name: repr(name[1]), text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise InputError(f"formula: {text!r} is not an expression") from None


def column_of(node: ast.expr) -> str | None:
    """The column that `node` names, if that is all it does."""
    match node:
        case ast.Name(name) | ast.Constant(str(name)):
            return name
        case ast.Attribute(value, last) if first := column_of(value):
            return f"{first}.{last}"
        case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
            return name
    return None


def function_of(node: ast.expr) -> str | None:
    """The name of what `node` calls, without any ``np.``."""
    name = column_of(node.func) if isinstance(node, ast.Call) else None
    return name and name.removeprefix("np.")


def columns_in(node: ast.expr) -> list[str]:
    """Those that some arithmetic reads."""
    if (name := column_of(node)) is not None:
        return [name] * (name != "np.pi")
    parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    found = (name for part in parts if isinstance(part, ast.expr) for name in columns_in(part))
    return list(dict.fromkeys(found))


def settle_pi(node: ast.expr, names: Sequence[Any]) -> None:
    """Make each ``pi`` inside `node` the number, unless a column has that name, as R does."""
    parents = (each for each in ast.walk(node) if not isinstance(each, ast.Attribute))
    for each in (child for parent in parents for child in ast.iter_child_nodes(parent)):
        if isinstance(each, ast.Name) and each.id == "pi" and "pi" not in names:
            if alike := [name for name in names if str(name).casefold() == "pi"]:
                raise InputError(f"formula: for pi, write np.pi or the column's name, {alike[0]}")
            each.id = "np.pi"


def options_of(call: ast.Call, known: tuple[str, ...]) -> dict[str, ast.expr]:
    for keyword in call.keywords:
        if keyword.arg not in known:
            listed = f"its options are {', '.join(known)}" if known else "it has none"
            raise InputError(
                f"formula: {ast.unparse(call)} has no option {keyword.arg!r}; {listed}"
            )
    return {str(keyword.arg): keyword.value for keyword in call.keywords}


def constant(node: ast.expr, name: str) -> float:
    """The value of an option, which must be positive."""

    def refuse(column: str) -> Array:
        raise InputError(f"formula: {name} must be a number, not {column!r}")

    if not 0 < (value := float(Arithmetic(node)(refuse))) < np.inf:
        raise InputError(f"formula: {name} must be positive, but is {value:g}")
    return value


def whole(node: ast.expr, name: str, most: int) -> int:
    if (value := constant(node, name)) % 1 or value > most:
        raise InputError(f"formula: {name} must be a whole number up to {most}, but is {value:g}")
    return int(value)


class Arithmetic:
    """The expression `node`. Its transforms, such as ``scale``, keep what they learn at first.

    One that is not kept with a model `learns` nothing. `as_in_r` is that of its `Formula`.
    """

    def __init__(self, node: ast.expr, learns: bool = False, as_in_r: bool = True) -> None:
        self._node, self._states = node, dict[str, dict[str, Any]]()
        self._transforms, self._as_in_r = _LEARNING if learns else {}, as_in_r
        compares = any(isinstance(each, ast.Compare) for each in ast.iter_child_nodes(node))
        #: Whether it is ``I(a > b)``, which R takes for a factor.
        self.is_logical = as_in_r and compares and function_of(node) == "I"

    @property
    def width(self) -> int:
        """The number of its columns."""
        call, name = self._node, str(function_of(self._node))
        if not isinstance(call, ast.Call) or not _LEARNING.get(name):
            return 1
        options = _options(call, name)
        return options.get("df") or options.get("degree", 3 if name == "bs" else 1)

    def __call__(self, read: Callable[[str], Array]) -> Array:
        """Its values, (n,) or (n, k), where `read` gives those of a column."""
        with np.errstate(all="ignore"):
            return self._value(self._node, read)

    def _value(self, node: ast.expr, read: Callable[[str], Array]) -> Array:
        def applied(function: Any, *arguments: ast.expr) -> Array:
            values = [self._value(argument, read) for argument in arguments]
            if any(value.ndim > 1 for value in values):
                raise InputError(
                    f"formula: in {ast.unparse(node)}, an argument has several columns"
                )
            return np.asarray(function(*values), float)

        name = function_of(node)
        match node:
            case _ if (column := column_of(node)) is not None:
                return np.array(np.pi) if column == "np.pi" else read(column)
            case ast.Constant(int(value) | float(value)):
                return np.array(float(value))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return applied(_OPERATORS[type(op)], operand)
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS
            ):
                return applied(_OPERATORS[type(op)], left, right)
            case ast.Call(_, given, []) if (
                name in _FUNCTIONS and len(given) == _FUNCTIONS[name].nin
            ):
                return applied(_FUNCTIONS[name], *given)
            case ast.Call(_, [first, *_]) if name in self._transforms:
                return applied(lambda x: self._learnt(node, str(name), x), first)
        raise InputError(
            f"formula: {ast.unparse(node)} is not allowed. A formula may hold columns, numbers, "
            "arithmetic, comparisons and the functions "
            + ", ".join([*_FUNCTIONS, *self._transforms])
        )

    def _learnt(self, call: ast.Call, name: str, x: Array) -> Array:
        from formulaic.transforms import TRANSFORMS

        options: dict[str, Any] = _options(call, name)
        options |= {"extrapolation": "extend"} if name == "bs" else {}
        if not np.isfinite(x).all():  # the caller names the row
            return x
        is_first = ast.dump(call) not in self._states and self._as_in_r
        if name == "poly" and is_first and (count := len(np.unique(x))) <= options.get("degree", 1):
            raise InputError(
                f"formula: the degree of {ast.unparse(call)} must be below the number of different "
                f"values, which is {count}"
            )
        try:
            state = self._states.setdefault(ast.dump(call), {})
            values = TRANSFORMS[name](x, _state=state, **options)
        except ValueError as error:
            raise InputError(f"formula: {ast.unparse(call)}: {error}") from None
        return np.column_stack(list(values.values())) if name == "bs" else np.asarray(values)


def _options(call: ast.Call, name: str) -> dict[str, int]:
    """Those of a transform."""
    given = dict(zip(_LEARNING[name], call.args[1:], strict=False))
    if len(given) < len(call.args) - 1 or given.keys() & {each.arg for each in call.keywords}:
        raise InputError(
            f"formula: {ast.unparse(call)} has too many arguments; it takes one column"
        )
    given |= options_of(call, _LEARNING[name])
    return {option: whole(value, option, _MOST_COLUMNS) for option, value in given.items()}
