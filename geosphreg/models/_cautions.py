"""What a user should know before trusting a fit, each with its remedy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.design._axes import axes_advice
from geosphreg.design._weights import precision_advice
from geosphreg.families._base import log_density
from geosphreg.families._mixture import Mixing, log_area
from geosphreg.families._student import StudentT
from geosphreg.families._vmf import VonMisesFisherFamily
from geosphreg.families._vmf_normaliser import log_normaliser
from geosphreg.geometry._groups import AXIAL, ROTATIONS
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference.tests._dependence import dependence_symptom
from geosphreg.inference.tests._turning import missed_turn
from geosphreg.likelihood._parameters import kappa_at, unmixed
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.links._base import mean_at
from geosphreg.links._mobius import Mobius
from geosphreg.models._base import MULTIMODAL
from geosphreg.parameterisations._charts import dimension
from geosphreg.priors._links import PolePrior
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.solvers._status import CONVERGED, EXPLANATIONS, Status
from geosphreg.tables._dates import INDEX
from geosphreg.tuning._all_round import is_all_round, wanders

#: For a regular optimum that is close to a singularity.
_NEAR = {
    Status.SINGULAR_BASE: (
        "the base is near the antipode of a fitted mean, where the axes turn fast. Such an "
        "optimum can rest on a few rows; compare it with another base, such as 'b01' or 'mean',"
        " by cross-validation"
    ),
    Status.SINGULAR_POLE: (
        "-rs1 is near a row of xs, where the link has a narrow bump. Such an optimum can rest "
        "on a few rows, and may predict badly; compare it with a fit without xs"
    ),
}
#: The rows that are looked at, and those to which a link is fitted anew.
_ROWS, _REFITTED = 4000, 400
#: The log-likelihood that the mixture must gain, and the factor by which it must raise κ.
_MARGIN, _TIGHTER = 7.0, 1.25
#: With 1 - cos above this on average, reversed rows may have spoilt the means themselves.
_SPOILT = 0.3
#: A mixture that is tighter by this factor has found separate clusters.
_APART = 6.0


def search_doubt(fit: AnyFit) -> str | None:
    """The warning for a search that ended unsure."""
    if (report := fit.search) is None or report.sure:
        return None
    total = report.independent + report.hops + report.lent
    more = int(float(f"{max(5 * total, 200):.1g}"))
    return (
        f"the search is not sure of its best optimum, which {report.arrivals} of {total} starts "
        f"found; to go on from it, use model.fit(start=fit, n_starts={more})"
    )


def cautions(fit: AnyFit) -> list[str]:
    estimate = fit._estimate
    found: list[str | None] = [EXPLANATIONS[fit.status]] if fit.status is not Status.REGULAR else []
    found += [
        *(_NEAR[singularity] for singularity in estimate.nearby_singularities),
        search_doubt(fit),
        mixture_advice(estimate),
        dependence_advice(estimate),
        precision_advice(estimate.design),
        axes_advice(estimate.design),
        precision_doubt(estimate),
        *_uncentred_slopes(estimate),
        _link_advice(estimate),
        _quaternion_advice(estimate),
        crystal_advice(estimate),
        wandering_advice(estimate),
        turning_advice(estimate),
        winding_advice(estimate),
        _tails_advice(estimate),
        overflow_doubt(estimate),
    ]
    if any(isinstance(each, PolePrior) and each.floor for each in estimate.spec.prior.components):
        found.append(
            "-rs1 ran into a row of xs, so the prior holds rs1; ignore its standard errors"
        )
    if estimate.may_be_multimodal():
        found.append(f"{MULTIMODAL}; look at plotting.residuals(fit), or try family='esag'")
    if fit.n_obs < fit.edf and fit.n_obs < len(fit.model.y):
        found.append(
            f"the weights count as only {fit.n_obs:.4g} rows; scale them up if they are relative"
        )
    if abs(gain := _normalising(estimate)) > 2:
        found.append(
            f"the published density does not integrate to 1, which leaves this AIC about "
            f"{abs(2 * gain):.0f} too {'high' if gain > 0 else 'low'}; compare families by "
            "compare_models, or fit the normalised form"
        )
    return [caution for caution in found if caution]


def precision_doubt(fit: SphericalEstimate) -> str | None:
    """Advice, if the residuals are far smaller than the known errors, beyond any chance."""
    if not len((data := fit.design.data).known) or fit.status not in CONVERGED:
        return None
    df = fit.n_numbers * fit.residual_share
    share = (
        np.sum((data.y.T - fit.oriented_means(data)) ** 2, 1) / data.known[0] @ data.weights / df
    )
    if share > 0.5 or chdtr(df, share * df) > 1e-4:
        return None
    return (
        f"precision: the responses scatter only {share**0.5:.2g} times as far as their known "
        "errors say. A bare column is read as the κ of each response; write 'a95(column)' for a "
        "cone, or 'k * N' for a mean of N samples"
    )


def dependence_advice(fit: SphericalEstimate) -> str | None:
    """Advice, if the residuals are correlated in a way that the model lacks."""
    if (symptom := dependence_symptom(fit)) is None:
        return None
    (factor, ordering), coding = symptom, fit.design.coding
    where, remedy = ordering.name, f"Add cor({ordering.name})"
    if ordering.columns in ((), (INDEX,)):
        where = INDEX if ordering.columns else "the order of the rows"
        remedy = "Add cor(t), for a column t that holds each row's time"
    elif coding.correlation:
        remedy = f"Write cor({ordering.name}) in place of {coding.correlation.name}"
    elif len(ordering.columns) == 2 and ordering.columns[0].lower().startswith("lat"):
        remedy = f"Add cor(latlon({ordering.name}))"
    if coding.formula is None:
        remedy = "Give each row's time or place as cor= (--cor)"
    return (
        f"the residuals are correlated along {where}, so intervals may be about {factor:.2g} times "
        f"too narrow, and tests too eager. {remedy}; or add a smooth, if the model misses the "
        "curve of a covariate. plotting.correlogram (--figure) shows it"
    )


def wandering_advice(fit: SphericalEstimate) -> str | None:
    if fit.status is Status.FAILED or not (term := fit.design.coding.correlation):
        return None
    if not wanders(fit.params, unmixed(fit.params, fit.design.data.head(_ROWS))[1]):
        return None
    return (
        f"the errors of {term.name} reach so far that responses are nearer another image of their "
        "mean, where predictions jump; let the mean follow them, with a term such as "
        f"s({', '.join(part.text for part in term.inputs)}, k=30)"
    )


def turning_advice(fit: SphericalEstimate) -> str | None:
    if (term := missed_turn(fit)) is None:
        return None
    smooths = (each for each in fit.spec.processes if each.n_lengths)
    is_factor = bool((own := term.parts[0]).levels)
    inputs = next(([part.text for part in k.inputs] for k in smooths), ["t"] * is_factor)
    inputs = list(dict.fromkeys([*inputs, "by=" * is_factor + own.text]))
    return (
        f"{term.name} seems to turn every mean by the same angle. This link cannot follow that "
        "where the means lie far apart, so its effect is too small; give it to a smooth, as in "
        f"s({', '.join(inputs)})"
    )


def winding_advice(fit: SphericalEstimate) -> str | None:
    """Advice, if least squares on a circular covariate's coordinates clearly beats the link."""
    is_mobius = isinstance(fit.spec.link._parametric, Mobius)
    if fit.spec.shape[:2] != (2, 2) or not is_mobius or fit.status is Status.FAILED:
        return None
    data = unmixed(fit.params, fit.design.data.head(_ROWS))[1]
    x, roots = np.vstack([data.xs, data.xe, np.ones(data.n)]).T, np.sqrt(data.weights)[:, None]
    linear = unit(x @ np.linalg.lstsq(x * roots, data.y.T * roots)[0] + 1e-150)
    gaps = 1 - np.vecdot(np.array([fit.mean(data), linear]), data.y.T)
    own, other = gaps @ data.weights + 1e-12
    if own < _TIGHTER * other or data.n / 2 * np.log(own / other) < _MARGIN + x.shape[1]:
        return None
    return (
        "the Möbius link takes the mean once round the circle as its circular covariate goes "
        "round, but these responses do not follow it. For a swing to and fro, use "
        "link='projected' (--link projected), or put the covariate in a smooth, as in s(hours(t))"
    )


def crystal_advice(fit: SphericalEstimate) -> str | None:
    if fit.design.group != ROTATIONS or fit.status is Status.FAILED:
        return None
    rows = fit.innovations.head(_ROWS)
    if np.median(np.vecdot(fit.mean(rows), rows.y.T) ** 2) > 0.5:
        return None
    return (
        "most responses are over 90° from their means; if they are the orientations of crystals, "
        "give their symmetry, such as symmetry='cubic' (--symmetry)"
    )


def overflow_doubt(fit: SphericalEstimate) -> str | None:
    """A fit cannot pass the κ at which a user's density overflows."""
    if not fit.spec.family._is_own:
        return None
    with np.errstate(all="ignore"):
        kappa = 2 * kappa_at(fit.params, fit.design.data.head(_ROWS)).max()
        if np.isfinite(log_density(fit.params.errors, np.eye(1, fit.spec.shape.p), kappa)).all():
            return None
    return (
        f"the log density of {fit.spec.family.name!r} is not finite at kappa = {kappa:.3g}, which "
        "may have stopped this fit; work in logarithms, and with ive for a Bessel function"
    )


def _link_advice(fit: SphericalEstimate) -> str | None:
    """A link with smooths that the user has named was not compared with the projected one."""
    spec = fit.spec
    link, are_axes = spec.link._parametric, spec.mixing.group == AXIAL
    is_limited = isinstance(link, Mobius) or (are_axes and not link._is_axial)
    if not spec.processes or spec.choices or not is_limited:
        return None
    if not is_all_round(unmixed(fit.params, fit.design.data.head(_ROWS))[1], are_axes):
        return None
    if are_axes:
        return (
            "the axes lie all round, and this link's mean may jump where they have turned by half "
            "a circle; compare this fit with one that has link='eigenvector'"
        )
    return (
        "the responses lie all round the sphere, and no Möbius link can pass the antipode of b01; "
        "compare this fit with one that has link='projected'"
    )


def _quaternion_advice(fit: SphericalEstimate) -> str | None:
    response = fit.design.response
    if fit.design.group != AXIAL or fit.spec.shape.p != 4 or (response and response.kind != "xyz"):
        return None
    remedy = f"write quaternion({', '.join(fit.design.names.y)}), with the scalar first"
    return (
        "if these axes are quaternions, each angle here is half of the rotation's; for degrees of "
        f"rotation, {remedy if response else 'give y as a Rotation of SciPy'}"
    )


def _tails_advice(fit: SphericalEstimate) -> str | None:
    """Heavy tails hide gross outliers from `mixture_advice`."""
    if not isinstance(errors := fit.params.errors, StudentT) or errors.tails < 0.99:
        return None
    return (
        "the tails are as heavy as family='t' allows; if gross outliers are the cause, use "
        "robust=True (--robust)"
    )


def _uncentred_slopes(fit: SphericalEstimate) -> Iterator[str]:
    for term in fit.spec.random_effects:
        x = term.points(fit.design.data)[:, 1]
        if term.by and abs(x.mean()) > 2 * x.std():
            yield (
                f"the slopes of {term.name} turn about {term.by.text} = 0, far from the rows, and "
                f"so may seem to vanish; write by=center({term.by.text})"
            )


def _normalising(fit: SphericalEstimate) -> float:
    """Estimate what the normalised density would add to the log-likelihood."""
    data, exact = fit.innovations, fit.normalised()
    if exact is fit or fit.status not in CONVERGED:
        return 0.0
    some = data.take(slice(0, None, 1 + data.n // 10_000))
    gain = (exact.logpdf(some) - fit.logpdf(some)) @ some.weights
    return float(gain * data.weights.sum() / some.weights.sum())


class _Mixture(NamedTuple):
    loglik: float
    #: The mean of 1 - cos over the rows that are no outliers.
    gap: float
    reversals: float
    outliers: float


def mixture_advice(fit: SphericalEstimate) -> str | None:
    """Advice, if the responses seem to need ``symmetry`` or ``robust`` and the model lacks it.

    The residuals are fitted by a mixture of round errors, their opposites and uniform noise. It
    must beat the fit's own likelihood by a wide margin, and its errors must be clearly tighter.
    """
    mixing = fit.spec.mixing
    if fit.status is Status.FAILED or all(mixing[:2]):
        return None
    data = fit.innovations
    data = data if data.n <= _ROWS else data.take(slice(0, None, 1 + data.n // _ROWS))
    data = unmixed(fit.params, data)[1] if mixing.group.is_rotation else data
    data = data.with_weights(data.weights * min(1, data.n / data.weights.sum()))
    with np.errstate(all="ignore"):
        cosines = np.vecdot(fit.mean(data), data.y.T)
        gaps = 1 - (np.abs(cosines) if mixing.symmetry else cosines)
        gap, sized = np.average(gaps, weights=data.weights), gaps * kappa_at(fit.params, data)
        # The far residuals of a fit that was cut short may only be its own fault.
        is_cut_short = fit.status is Status.ITERATION_LIMIT
        if gap < _SPOILT and (is_cut_short or sized.max() < _far(len(data.y)) * np.median(sized)):
            return None
        if axes_advice(fit.design):
            return None
        found = [_mixture(cosines, data.weights, len(data.y))]
        least = 0.5 / data.weights.sum()  # half a row
        is_spoilt = not mixing.symmetry and (gap >= _SPOILT or found[0].reversals > least)
        if is_spoilt and (refit := _refitted(fit, data)):
            found.append(refit)
        best = max(found)
        # A penalty leaves residuals that are smaller than the errors, and round ones may suit them.
        plain = _log_densities(gaps, float(gap), len(data.y)) - np.log(2) * bool(mixing.symmetry)
        round_, own = np.array([plain, fit.normalised().logpdf(data)]) @ data.weights
    # Long, narrow errors can reach from one cluster to its opposite, and so fit both fairly well.
    are_clusters = is_spoilt and gap > _APART * best.gap
    bar = round_ if are_clusters else max(round_, own)
    if not (best.loglik > bar + _MARGIN and gap > _TIGHTER * best.gap):
        return None
    return _advice(best, mixing, least)


def _advice(best: _Mixture, mixing: Mixing, least: float) -> str | None:
    """A share must be above `least`, and not small beside the other."""
    reversals, outliers = min(best.reversals, 1 - best.reversals), best.outliers
    remarks = []
    if not mixing.symmetry and reversals > max(least, outliers / 4):
        remarks.append(
            f"the responses look reversed or axial: about {_percent(reversals)} lie opposite the "
            "rest; use symmetry='polarity' for reversals, or symmetry='axial' for lines and planes "
            "(--symmetry)"
        )
    if not mixing.robust and outliers > max(least, reversals / 4 * (not mixing.symmetry)):
        remarks.append(
            f"the responses look contaminated: about {_percent(outliers)} are gross outliers; use "
            "robust=True (--robust)"
        )
    return "; and ".join(remarks) or None


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%"


def _far(p: int) -> float:
    """A multiple of the median gap that one round error in 300 exceeds, at most."""
    return 3 + 16 / (p - 1)


def _log_densities(gaps: Array, gap: float, p: int) -> Array:
    """Log densities of round errors with this mean `gap`, by Banerjee and others' (2005) κ."""
    length = max(1 - gap, 1e-6)
    kappa = length * (p - length**2) / (max(gap, 1e-16) * (1 + length))
    return -kappa * gaps - log_normaliser(np.array([kappa]), p)


def _mixture(cosines: Array, weights: Array, p: int) -> _Mixture:
    """Fit the mixture about fixed means, by expectation and maximisation."""
    gaps, total = np.array([1 - cosines, 1 + cosines]).clip(1e-16), weights.sum()
    gap, shares = float(np.median(gaps.min(axis=0))), np.array([[0.8], [0.1], [0.1]])
    logs, last = np.full((3, len(cosines)), -log_area(p)), -np.inf
    for _ in range(30):
        logs[:2] = _log_densities(gaps, gap, p)
        parts = shares * np.exp(logs)
        loglik, chances = np.log(parts.sum(axis=0)) @ weights, parts / parts.sum(axis=0) * weights
        shares = chances.sum(axis=1, keepdims=True) / total + 1e-12
        gap = float(np.vdot(chances[:2], gaps) / chances[:2].sum())
        if loglik < last + 0.01:
            break
        last = loglik
    is_sound = np.isfinite(loglik) and shares[2, 0] < 0.5
    return _Mixture(
        loglik if is_sound else -np.inf, gap, shares[1, 0] / shares[:2].sum(), shares[2, 0]
    )


def _refitted(fit: SphericalEstimate, data: Data) -> _Mixture | None:
    """Fit the mixture about the means of a short search with reversals, and charge for those."""
    family = Mixing("polarity").around(VonMisesFisherFamily())
    spec = Specification(fit.spec.link._parametric, family, data.shape, 0)
    rows = replace(data, xk=data.xk[:0]).take(slice(0, None, 1 + data.n // _REFITTED))
    size, p = dimension(spec), len(data.y)
    if not has_kernel(spec) or 2 * size > rows.n * (p - 1):
        return None
    end = Search(spec, route_for(spec, max_iterations=30), 0, Pool(), 4).run(rows).best
    found = _mixture(np.vecdot(mean_at(end.params.link, data), data.y.T), data.weights, p)
    return found._replace(loglik=found.loglik - (size - p - 1) / 2)
