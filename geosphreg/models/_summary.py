"""A fit as text."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geosphreg._typing import Array
from geosphreg.inference._covariance import Covariance
from geosphreg.inference._estimate import estimate_of, spherical_estimate
from geosphreg.likelihood._reporting import estimates
from geosphreg.models._fit_base import MULTIMODAL, FitBase
from geosphreg.search._lift import on_manifold
from geosphreg.search._tally import RIVAL
from geosphreg.solvers._status import EXPLANATIONS, Status

if TYPE_CHECKING:
    from geosphreg.models._fit import Fit

#: For a regular optimum that is close to a singularity.
_CAUTIONS = {
    Status.SINGULAR_BASE: (
        "the base is near the antipode of a fitted mean, where the axes turn fast. Such an "
        "optimum can rest on a few rows, and its standard errors are then too small"
    ),
    Status.SINGULAR_POLE: (
        "-rs1 is near a row of xs, where the link has a narrow bump. Such an optimum can rest "
        "on a few rows, and may predict badly; compare it with a fit without xs"
    ),
}


class Text(str):
    """A string that shows itself as it would print, in a notebook or at the prompt."""

    def __repr__(self) -> str:
        return str(self)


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


def heading(fit: FitBase) -> str:
    return (
        f"Spherical regression: {estimate_of(fit).label}\n"
        f"n = {fit.n_obs:.10g}, p = {fit.model.y.shape[1]}, {fit.n_params} parameters\n"
        f"log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}\n"
        f"status: {fit.status}"
    )


def summary(fit: "Fit", level: float, covariance: Covariance) -> Text:
    estimate = spherical_estimate(fit)
    likelihood, x = on_manifold(estimate.spec, fit.params, estimate.dataset.data)
    top = f"{heading(fit)} ({fit.method} route)\n{_search(fit)}"
    if np.isfinite(distance := likelihood.singular_distance(x)):
        top += f"\nthe base is {distance:.3g} rad from the antipode of a fitted mean"
    near = likelihood.nearby_singularities(x) if fit.status is Status.REGULAR else []
    labels = estimate.quantities()
    parts = [top, wald_table(labels, covariance.wald(level), level), *_matrices(fit)]
    notes = (textwrap.fill(f"Note: {note}.", 88) for note in _notes(fit, covariance, near))
    return Text("\n\n".join([*parts, "\n".join(notes)]))


def _search(fit: "Fit") -> str:
    if (report := fit.search) is None:
        total = sum(optimum.count for optimum in fit.optima)
        return f"search: {fit.optima[0].count} of {total} local fits ended here"
    others = report.hops + report.lent
    text = f"search: {report.hits} of {report.independent} independent starts ended here"
    if others:
        text += f", and {report.arrivals - report.hits} of {others} others came from elsewhere"
    return (
        f"{text}\nchance that another start finds a new optimum, better or within {RIVAL:g}: "
        f"about {100 * report.chance_of_new:.2g}%"
    )


def doubt(fit: "Fit") -> str | None:
    """What to tell the user if the search ended unsure."""
    if (report := fit.search) is None or report.sure:
        return None
    total = report.independent + report.hops + report.lent
    more = int(float(f"{max(5 * total, 200):.1g}"))
    return (
        f"the search is not sure of its best optimum, which {report.arrivals} of {total} starts "
        f"found; to go on from it, use model.fit(start=fit, n_starts={more})"
    )


def _matrices(fit: "Fit") -> list[str]:
    names, estimate = fit.model.names, spherical_estimate(fit)
    blocks = {**fit.link.arrays, "Gamma0": fit.params.Gamma0}
    rows = {"B0": names.y, "Rs": names.xs, "Re": estimate.dataset.design_names, "Gamma0": names.y}
    shown, estimated = [], estimates(estimate.spec, fit.params)
    for name, labels in rows.items():
        if (block := blocks.get(name)) is not None and name not in estimated:
            count, p = block.shape[1], len(names.y)
            columns = [f"{name}[{j}]" for j in range(p - count + 1, p + 1)]
            shown.append(table(labels, columns, block.round(4) + 0, ".4f"))
    return shown


def _notes(fit: "Fit", covariance: Covariance, near: Sequence[Status]) -> list[str]:
    model, estimate = fit.model, spherical_estimate(fit)
    notes = [f"standard errors are of the {covariance.kind} kind", *covariance.notes]
    if estimate.dataset.standardize and (model.names.xe or model.names.xk):
        notes.append("coefficients refer to the standardised covariates")
    if model.family.name == "svmf" and estimate.spec.errors.options().get("a1", 1) != 1:
        notes.append(
            "the published density integrates to about 1 / a1, so this AIC cannot be compared "
            "with that of another a1 or family; use normalised=True for that"
        )
    if model.dropped:
        notes.append(f"{len(model.dropped)} rows with missing values were dropped (model.dropped)")
    if fit.status is not Status.REGULAR:
        notes.append(EXPLANATIONS[fit.status])
    notes += [_CAUTIONS[singularity] for singularity in near]
    if message := doubt(fit):
        notes.append(message)
    higher = [optimum for optimum in fit.optima if optimum.loglik > fit.loglik + 0.01]
    if higher:
        best = max(higher, key=lambda optimum: optimum.loglik)
        notes.append(f"a start with status '{best.status}' reached {best.loglik:.3f} (fit.optima)")
    return notes + [MULTIMODAL] * estimate.may_be_multimodal()
