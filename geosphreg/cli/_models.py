"""The models that the flags of a command describe."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import geosphreg as gsr
from geosphreg.cli import _tables
from geosphreg.design._coding import Coding
from geosphreg.design._covariate_errors import parsed_errors
from geosphreg.design._precision import Precision
from geosphreg.tables._direction import as_direction

_SHARED = (
    "weights", "precision", "groups", "units", "missing", "link", "base", "symmetry", "robust",
    "axes",
)  # fmt: skip


def models_of(args: Namespace, families: Sequence[str | None]) -> list[gsr.SphericalRegression]:
    """One for each family; None is the default one."""
    given = vars(args)
    options = {name: given[name] for name in _SHARED} | _penalty(args.penalty)
    terms: dict[str, Any] = {
        k: [n for names in given[k] for n in names] for k in ("euclidean", "concentration")
    }
    build: Any
    pairs = (each.partition(":")[::2] for each in args.covariate_error)
    errors = {name: text.split(",") if "," in text else text for name, text in pairs}
    if errors and (args.formula is None or "" in errors.values()):
        raise gsr.InputError("--covariate-error: expected NAME:COLUMNS, beside a --formula")
    if args.formula is None:
        directions = {k: given[k] for k in ("response", "spherical") if given[k] is not None}
        needed = [c for k, text in directions.items() for c in as_direction(k, text, None).columns]
        needed += [*terms["euclidean"], *terms["concentration"], *(args.cor or ())]
        labels = list[str]()
        build = partial(gsr.SphericalRegression.from_frame, **directions, **terms, cor=args.cor)
    else:
        from geosphreg.design._formula import Formula

        if flag := next((k for k in ("spherical", *terms, "cor") if given[k]), None):
            raise gsr.InputError(f"--{flag}: with --formula, write every term in the formula")
        needed, labels = Formula(args.formula).columns_read()
        build = partial(gsr.SphericalRegression.from_formula, args.formula, covariate_errors=errors)
        needed += [name for each in parsed_errors(errors) for name in each.columns]
    needed += filter(None, [args.weights])
    needed += Precision.parse(args.precision).columns if args.precision else []
    groups = [args.groups] if args.groups and args.groups not in needed else []
    _, table = _tables.read(args, needed + groups, labels + groups)
    return [build(table, **options, **({"family": name} if name else {})) for name in families]


def labels_of(coding: Coding) -> list[str]:
    """The columns that a model reads as text, even if they look like numbers."""
    read = (k for k in coding.variables if not k.levels or cast(Any, k.source).form == "numbers")
    others = coding.preparation.sources(name for each in read for name in each.columns)
    return [name for name in coding.covariate_columns if name not in others]


def _penalty(text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    try:
        return {"penalty": None if text == "none" else text if text == "auto" else float(text)}
    except ValueError:
        raise gsr.InputError(f"--penalty: expected none, auto or a number; got {text!r}") from None
