"""A fit as text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from geosphreg._typing import Array
from geosphreg.fitting._covariance import Covariance
from geosphreg.fitting._status import EXPLANATIONS, Status

MULTIMODAL = "the fitted error density may be multimodal: it rises again away from the mean"
#: Nearer than this to the singularity, in radians, a fit gets a word of caution.
_CAUTION = 0.2


class Text(str):
    """A string that shows itself as it would print, in a notebook or at the prompt."""

    def __repr__(self) -> str:
        return str(self)


def design_names(model: Any) -> tuple[str, ...]:
    return model.names.xe + ("intercept",) * (model._design.intercept and bool(model.names.xe))


def labels(fit: Any) -> list[str]:
    """A name for each entry of ``params._estimates()``."""
    names, design = fit.model.names, design_names(fit.model)
    clash = set(names.xs) & set(design)
    columns = tuple(f"xs.{name}" if clash else name for name in names.xs) + design
    axes = [str(j) for j in range(2, len(names.y) + 1)]
    known = {
        "b01": [names.y], "rs1": [names.xs], "Omega": [names.y, columns], "psi": [names.xs],
        "R": [names.y, names.xs], "A": [names.y, names.xs], "kappa_slopes": [names.xk],
        "beta_s": [axes], "beta_e": [axes], "a": [axes], "lambda": [axes],
    }  # fmt: skip
    result = []
    for name, block in fit.params._estimates().items():
        indices = known.get(name, [])
        if tuple(map(len, indices)) != block.shape:
            indices = [[str(j + 1) for j in range(size)] for size in block.shape]
        for index in np.ndindex(block.shape):
            entry = ", ".join(axis[j] for axis, j in zip(indices, index, strict=True))
            result.append(f"{name}[{entry}]" if entry else name)
    return result


def table(rows: Sequence[str], columns: Sequence[str], values: Array, form: str = ".4g") -> str:
    """Aligned text, with a dash for NaN."""
    cells = [[f"{v:{form}}" if np.isfinite(v) else "-" for v in row] for row in values]
    left = max(map(len, rows))
    width = 2 + max(len(cell) for row in [columns, *cells] for cell in row)
    lines = zip(["", *rows], [columns, *cells], strict=True)
    return "\n".join(
        f"{name:<{left}}" + "".join(f"{c:>{width}}" for c in row) for name, row in lines
    )


def wald_table(rows: Sequence[str], wald: dict[str, Array], level: float) -> str:
    header = ["estimate", "std err", f"{50 * (1 - level):g}%", f"{50 * (1 + level):g}%"]
    return table(rows, header, np.column_stack(list(wald.values())))


def heading(fit: Any) -> str:
    return (
        f"Spherical regression: {fit.model._label()}\n"
        f"n = {fit.n_obs:.10g}, p = {fit.model.y.shape[1]}, {fit.n_params} parameters\n"
        f"log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}\n"
        f"status: {fit.status}"
    )


def summary(fit: Any, level: float, covariance: Covariance) -> Text:
    starts = sum(optimum.count for optimum in fit.optima)
    top = (
        f"{heading(fit)} ({fit.method} route; {fit.optima[0].count} of {starts} starts ended here)"
    )
    if np.isfinite(fit.singular_distance):
        top += f"\nthe base is {fit.singular_distance:.3g} rad from the antipode of a fitted mean"
    parts = [top, wald_table(labels(fit), covariance.wald(level), level), *_matrices(fit)]
    notes = (textwrap.fill(f"Note: {note}.", 88) for note in _notes(fit, covariance))
    return Text("\n\n".join([*parts, "\n".join(notes)]))


def _matrices(fit: Any) -> list[str]:
    names = fit.model.names
    blocks = {**fit.link.arrays, "Gamma0": fit.params.Gamma0}
    rows = {"B0": names.y, "Rs": names.xs, "Re": design_names(fit.model), "Gamma0": names.y}
    shown, estimated = [], fit.params._estimates()
    for name, labels in rows.items():
        if blocks.get(name) is not None and name not in estimated:
            count, p = blocks[name].shape[1], len(names.y)
            columns = [f"{name}[{j}]" for j in range(p - count + 1, p + 1)]
            shown.append(table(labels, columns, blocks[name].round(4) + 0, ".4f"))
    return shown


def _notes(fit: Any, covariance: Covariance) -> list[str]:
    model = fit.model
    notes = [f"standard errors are of the {covariance.kind} kind", *covariance.notes]
    if model._standardize and (model.names.xe or model.names.xk):
        notes.append("coefficients refer to the standardised covariates")
    if model.family.name == "svmf" and model.family._options()["a1"] != 1:
        notes.append(
            "the published density integrates to about 1 / a1, so this AIC cannot be compared "
            "with that of another a1 or family; use normalised=True for that"
        )
    if model.dropped:
        notes.append(f"{len(model.dropped)} rows with missing values were dropped (model.dropped)")
    if fit.status is not Status.REGULAR:
        notes.append(EXPLANATIONS[fit.status])
    elif fit.singular_distance < _CAUTION:
        notes.append(
            "the base is near the antipode of a fitted mean, where the axes turn fast. Such an "
            "optimum can rest on a few rows, and its standard errors are then too small"
        )
    higher = [optimum for optimum in fit.optima if optimum.loglik > fit.loglik + 0.01]
    if higher:
        best = max(higher, key=lambda optimum: optimum.loglik)
        notes.append(f"a start with status '{best.status}' reached {best.loglik:.3f} (fit.optima)")
    return notes + [MULTIMODAL] * fit._may_be_multimodal()
