"""Refusing a model that its rows cannot support."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError
from geosphreg._numerics._linalg import triangle
from geosphreg._typing import Array
from geosphreg.design._design import Design

MAX_PARAMETERS = 500
_SAMPLE = 5000


def check_supports(design: Design, n_params: int) -> None:
    n, p = int(np.count_nonzero(design.weights)), design.y.shape[1]
    if n_params > MAX_PARAMETERS:
        raise InputError(
            f"the model has {n_params} parameters, past the size limit of {MAX_PARAMETERS}; "
            "use fewer columns, or family='vmf'"
        )
    if n * (p - 1) <= n_params:
        raise InputError(
            f"y: too few rows; {n_params} parameters need at least {n_params // (p - 1) + 1} "
            f"rows with p = {p}, and there are {n}"
        )
    _check_identifiable(design)
    if (total := design.weights.sum()) < min(n_params, n):
        message = (
            f"weights: they sum to {total:.4g}, less than the {n_params} parameters. Weights "
            "count rows, so errors, tests and criteria will be those of so small a sample; if "
            f"yours are only relative, scale them to sum to {n}"
        )
        warnings.warn(message, DataWarning, stacklevel=3)


def check_supports_penalised(design: Design, n_params: int) -> None:
    """The penalty settles what the rows leave open, so xe may be wide or collinear."""
    _checks.model_size(n_params)
    if (n := np.count_nonzero(design.weights)) < 4:
        raise InputError(f"y: too few rows; a penalised fit needs 4, and there are {n}")
    _check_identifiable(replace(design, xe=None))
    for name, column in zip(design.names.xe, design.data.xe, strict=False):
        if not np.ptp(column) and (design.intercept or not column.any()):
            message = f"xe: column {name!r} is constant, so it has no effect"
            warnings.warn(message, DataWarning, stacklevel=3)


def _check_identifiable(rows: Design) -> None:
    """Refuse a response that never varies, and covariates that are constant or collinear."""
    used = np.flatnonzero(rows.weights)
    if len(used) > 2 * _SAMPLE:
        with suppress(InputError):  # what holds for some of the rows holds for all
            return _check_all(rows.take(used[:: len(used) // _SAMPLE]))
    _check_all(rows)


def _check_all(rows: Design) -> None:
    used = slice(None) if rows.weights.all() else rows.weights > 0
    for name in ("y", "xs"):
        block = getattr(rows, name)
        if block is not None and np.ptp(block[used], axis=0).max() < 1e-12:
            raise InputError(f"{name}: it is constant; every row is the same direction")
    for name, with_ones in (("xs", False), ("xe", rows.intercept), ("xk", True)):
        if (block := getattr(rows, name)) is None:
            continue
        if name == "xs" and rows.has_rotation_covariate:
            _check_turns(block[used])
        else:
            _check_rank(name, block[used], getattr(rows.names, name), with_ones)


def _check_turns(x: Array) -> None:
    """Rotations that all take one direction to the same place have a mean that does so too."""
    if 3 * np.linalg.norm(x.mean(axis=0).reshape(3, 3), 2) ** 2 > 1 - 1e-9:
        raise InputError(
            "xs: the rotations all turn about one axis, but a link of rotations needs two or "
            "more; give the angle of the turn as the covariate"
        )


def _check_rank(name: str, x: Array, names: tuple[str, ...], with_ones: bool) -> None:
    size = np.abs(x).max(axis=0)
    constant = np.flatnonzero(np.ptp(x, axis=0) <= 1e-13 * size if with_ones else size == 0)
    if constant.size:
        why = "; the model has its own intercept" if with_ones else " at zero"
        raise InputError(f"{name}: column {names[constant[0]]!r} is constant{why}")
    x = x / size
    x = x - x.mean(axis=0) if with_ones else x
    upper = triangle(x / np.linalg.norm(x, axis=0))
    dependent = np.flatnonzero(np.abs(np.diag(upper)) < 1e-8)
    if dependent.size:
        j = dependent[0]
        shares = np.abs(np.linalg.solve(upper[:j, :j], upper[:j, j]))
        others = ", ".join(repr(names[k]) for k in np.flatnonzero(shares > 1e-6))
        advice = "the directions lie in a subspace; use coordinates in that, or if few, a factor"
        raise InputError(
            f"{name}: column {names[j]!r} is collinear with {others}; "
            + (advice if name == "xs" else "leave one out")
        )
