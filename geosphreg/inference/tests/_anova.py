"""A test for each term of a model."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InferenceWarning
from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Seed
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference.tests._linearised import linearised_tests
from geosphreg.inference.tests._refitted import refitted_tests
from geosphreg.inference.tests._score import Outcome, TermTest, is_decided
from geosphreg.inference.tests._slopes import slopes_test
from geosphreg.inference.tests._split import may_wind, split_test
from geosphreg.priors._links import ridge_of
from geosphreg.solvers._status import CONVERGED
from geosphreg.terms._parametric import LinearTerm

if TYPE_CHECKING:
    import pandas as pd

N_RESAMPLES = 1999


def anova(fit: AnyFit, *, n_resamples: int = N_RESAMPLES, seed: Seed = 0) -> "pd.DataFrame":
    """Test each term, given all the others.

    The model is fitted without the term, under isotropic errors, and a score test asks whether its
    residuals still depend on the term. The null distribution is simulated, so the test holds with
    few rows, and where the term leaves parameters unidentified and chi-squared fails. Groups of the
    model are allowed for. A penalised fit is tested in its linear approximation, with no refit.
    A term that is part of an interaction is tested for its average effect.

    Parameters
    ----------
    fit : Fit
    n_resamples : int
        The least p-value is 1 / (1 + n_resamples). A resample takes microseconds.
    seed : int

    Returns
    -------
    pandas.DataFrame
        ``statistic``, ``df`` and ``pvalue``, indexed by term. A factor is one term, and so is the
        spherical covariate; a term of the errors is ``kappa(term)`` or ``shape(term)``. Under the
        projected link, each term of the mean has a test of the direction and one of ``kappa``.
        ``.attrs["notes"]`` lists remarks.
    """
    import pandas as pd

    estimate, count = SphericalEstimate.of(fit), _checks.repeats("n_resamples", n_resamples)
    tests = term_tests(estimate, count, _checks.entropy(seed))
    index = pd.Index(list(tests), name="term")
    table = pd.DataFrame([test.outcome for test in tests.values()], index, Outcome._fields)
    troubles = troubles_of(tests)
    for trouble in troubles:
        warnings.warn(trouble, InferenceWarning, stacklevel=2)
    table.attrs["notes"] = troubles + samples_of(tests, estimate.without_mixture.design.data.n)
    return table


def troubles_of(tests: dict[str, TermTest]) -> list[str]:
    troubles = []
    for term, (outcome, status, _) in tests.items():
        if not outcome.df:
            troubles.append(
                f"{term!r} has no test: it is constant, or collinear with the other terms, so "
                "it adds nothing to them"
            )
        elif np.isnan(outcome.pvalue):
            troubles.append(f"{term!r} has no test: there are too few rows or groups for it")
        elif status not in CONVERGED:
            troubles.append(
                f"the fit without {term!r} has status '{status}', so its test is approximate; "
                "check it by compare_models, with and without the term"
            )
    return troubles


def samples_of(tests: dict[str, TermTest], n: int) -> list[str]:
    return [
        f"{term!r} was tested on a random {test.n_rows:,} of the rows"
        for term, test in tests.items()
        if test.n_rows < n
    ]


def needs_refits(fit: SphericalEstimate) -> bool:
    """Whether its tests need refits. With a ridge or a projected link it is near a linear model.

    Dependent rows are tested in that model too, with their correlation as it was fitted.
    """
    return not (ridge_of(fit.spec.prior) or fit.spec.link._projection or fit.spec.dependence)


def term_tests(fit: SphericalEstimate, count: int, seed: int) -> dict[str, TermTest]:
    fit = fit.without_mixture
    with one_thread(), np.errstate(all="ignore"):
        tests = (refitted_tests if needs_refits(fit) else linearised_tests)(fit, count, seed)
        for term in (k for k in fit.spec.terms if k.name in tests and may_wind(fit, k)):
            if not is_decided(tests[term.name].outcome, count):
                split = split_test(fit, term, count, seed)
                tests |= {term.name: split} if is_decided(split.outcome, count) else {}
        left = [k for k in fit.spec.terms if k.name not in tests and isinstance(k, LinearTerm)]
        return tests | {term.name: slopes_test(fit, term) for term in left}
