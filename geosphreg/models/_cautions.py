"""What a user should know before trusting a fit, each with its remedy."""

from typing import TYPE_CHECKING

from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.models._fit_base import MULTIMODAL
from geosphreg.models._symptoms import symptom_of
from geosphreg.solvers._status import CONVERGED, EXPLANATIONS, Status

if TYPE_CHECKING:
    from geosphreg.models._fit import Fit

#: For a regular optimum that is close to a singularity.
_NEAR = {
    Status.SINGULAR_BASE: (
        "the base is near the antipode of a fitted mean, where the axes turn fast. Such an "
        "optimum can rest on a few rows; compare it with base='b01' by cross-validation"
    ),
    Status.SINGULAR_POLE: (
        "-rs1 is near a row of xs, where the link has a narrow bump. Such an optimum can rest "
        "on a few rows, and may predict badly; compare it with a fit without xs"
    ),
}


def search_doubt(fit: "Fit") -> str | None:
    """If the search ended unsure."""
    if (report := fit.search) is None or report.sure:
        return None
    total = report.independent + report.hops + report.lent
    more = int(float(f"{max(5 * total, 200):.1g}"))
    return (
        f"the search is not sure of its best optimum, which {report.arrivals} of {total} starts "
        f"found; to go on from it, use model.fit(start=fit, n_starts={more})"
    )


def cautions(fit: "Fit") -> list[str]:
    estimate = fit._estimate
    found: list[str | None] = [EXPLANATIONS[fit.status]] if fit.status is not Status.REGULAR else []
    found += [
        *(_NEAR[singularity] for singularity in estimate.nearby_singularities),
        search_doubt(fit),
        symptom_of(estimate),
    ]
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


def _normalising(fit: SphericalEstimate) -> float:
    """About what the normalised density would add to the log-likelihood."""
    data, exact = fit.design.data, fit.normalised()
    if exact is fit or fit.status not in CONVERGED:
        return 0.0
    some = data.take(slice(0, None, 1 + data.n // 10_000))
    gain = (exact.logpdf(some) - fit.logpdf(some)) @ some.weights
    return float(gain * data.weights.sum() / some.weights.sum())
