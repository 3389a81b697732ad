"""A test for each term of a model."""

import warnings
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import chdtrc

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InferenceWarning
from geosphreg._numerics._linalg import T
from geosphreg._numerics._parallel import Pool, one_thread
from geosphreg._typing import Array, Seed
from geosphreg.data._terms import Term, terms_of
from geosphreg.geometry._sphere import carried_axes
from geosphreg.inference._estimate import SphericalEstimate, spherical_estimate
from geosphreg.inference._information import Neighbourhood
from geosphreg.inference._linear_test import LinearTest, Outcome
from geosphreg.inference._ridge_test import RidgeTests
from geosphreg.inference._working import Working
from geosphreg.likelihood._parameters import Parameters, frames_at, kappa_at
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, mean_at
from geosphreg.links._mobius import Mobius
from geosphreg.search._lift import on_manifold
from geosphreg.search._local import LocalFit
from geosphreg.search._proposals import isotropic
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import moment_start
from geosphreg.solvers._status import CONVERGED, Status

if TYPE_CHECKING:
    import pandas as pd

    from geosphreg.models._fit import Fit

N_RESAMPLES = 1999
#: A term that is beyond doubt in a sample of this many rows is not tested on the rest.
_FIRST_LOOK = 2000
#: The most slopes that are held at once: rows times p times parameters.
_SLOPES = 40_000_000


class TermTest(NamedTuple):
    outcome: Outcome
    #: Of the fit without the term.
    status: Status
    n_rows: int


def anova(fit: "Fit", *, n_resamples: int = N_RESAMPLES, seed: Seed = 0) -> "pd.DataFrame":
    """Test each term, given all the others.

    The model is fitted without the term, under isotropic errors, and a score test asks whether its
    residuals still depend on the term. The null distribution is simulated, so the test holds with
    few rows, and where the term leaves parameters unidentified and chi-squared fails. Groups of the
    model are allowed for. A penalised fit is tested in its linear approximation, with no refit.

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
        spherical covariate; a covariate of the concentration is ``kappa(column)``.
        ``.attrs["notes"]`` lists remarks.
    """
    import pandas as pd

    estimate, count = spherical_estimate(fit), _checks.repeats("n_resamples", n_resamples)
    tests = term_tests(estimate, count, _checks.entropy(seed))
    index = pd.Index([term.name for term in tests], name="term")
    table = pd.DataFrame([test.outcome for test in tests.values()], index, Outcome._fields)
    troubles = troubles_of(tests)
    for trouble in troubles:
        warnings.warn(trouble, InferenceWarning, stacklevel=2)
    table.attrs["notes"] = troubles + samples_of(tests, estimate.unmixed.dataset.data.n)
    return table


def troubles_of(tests: dict[Term, TermTest]) -> list[str]:
    troubles = []
    for term, (outcome, status, _) in tests.items():
        if np.isnan(outcome.pvalue):
            troubles.append(f"{term.name!r} has no test: there are too few rows or groups for it")
        elif status not in CONVERGED:
            troubles.append(
                f"the fit without {term.name!r} has status '{status}', so its test is approximate; "
                "check it with likelihood_ratio_test"
            )
    return troubles


def samples_of(tests: dict[Term, TermTest], n: int) -> list[str]:
    return [
        f"{term.name!r} was tested on a random {test.n_rows:,} of the rows"
        for term, test in tests.items()
        if test.n_rows < n
    ]


def term_tests(fit: SphericalEstimate, count: int, seed: int) -> dict[Term, TermTest]:
    fit = fit.unmixed
    if fit.spec.penalty is not None and isinstance(fit.spec.link._parametric, Mobius):
        return _penalised_tests(fit, count, seed)
    data, groups = fit.dataset.data, fit.dataset.groups
    most = min(data.n, max(_SLOPES // (len(data.y) * fit.n_params), _FIRST_LOOK))
    sizes, tests = (_FIRST_LOOK, most) if most > 10 * _FIRST_LOOK else (most,), {}

    @cache
    def tester(size: int) -> _Tester:
        rng = np.random.default_rng(seed)
        rows = slice(None) if size == data.n else np.sort(rng.choice(data.n, size, replace=False))
        return _Tester(fit, data.take(rows), None if groups is None else groups[rows])

    with one_thread(), np.errstate(all="ignore"):
        for term in terms_of(fit.dataset):
            for size in sizes:
                tests[term] = tester(size).test(term, count, seed)
                if _is_decided(tests[term].outcome, count):
                    break
    return tests


def _penalised_tests(fit: SphericalEstimate, count: int, seed: int) -> dict[Term, TermTest]:
    with one_thread(), np.errstate(all="ignore"):
        tests = RidgeTests(fit, count, seed)
        return {
            term: TermTest(_wald(fit, term), Status.REGULAR, fit.dataset.data.n)
            if term.block == "xk"
            else TermTest(tests.of_term(term), Status.REGULAR, len(tests.rows))
            for term in terms_of(fit.dataset)
        }


def _wald(fit: SphericalEstimate, term: Term) -> Outcome:
    """For a term of log κ. The sandwich holds where the errors' tails are not the family's."""

    def slopes(params: Parameters) -> Array:
        return np.asarray(params.kappa_slopes)[list(term.columns)]

    values, df = slopes(fit.params), len(term.columns)
    covariances = (fit.covariance(kind).propagate(slopes) for kind in ("observed", "sandwich"))
    statistic = min(float(values @ np.linalg.solve(each, values)) for each in covariances)
    return Outcome(statistic, df, float(chdtrc(df, statistic)))


def _is_decided(outcome: Outcome, count: int) -> bool:
    """Whether a second look, which adds this chance to the test's size, is needless."""
    return outcome.pvalue <= min(1 / (1 + count), 0.001)


class _Tester:
    """Tests on the rows `data`. Residuals are in axes that are transported from the mean of y."""

    def __init__(self, fit: SphericalEstimate, data: Data, groups: Array | None) -> None:
        self._fit, self._data, self._groups = fit, data, groups

    def test(self, term: Term, count: int, seed: int) -> TermTest:
        data, rng = self._data, np.random.default_rng(seed)
        spec, reduced, end = self._without(term, seed)
        columns = getattr(data, term.block)[list(term.columns)].T[:, None]
        columns = columns / (np.abs(columns).max(axis=0) + 1e-300)

        def tested(working: Working) -> Outcome:
            added = working.scale * np.kron(columns, np.eye(working.residuals.shape[1]))
            linear = LinearTest(working.residuals, working.slopes, added, data.weights)
            if self._groups is None:
                return linear.independent(working.noise, count, rng)
            return linear.clustered(self._groups, count, rng)

        working = self._linearised(spec, reduced, end.params)
        if term.block == "xk":
            return TermTest(tested(working.sizes(reduced)), end.status, data.n)
        outcome = tested(working)
        cosines = np.vecdot(mean_at(end.params.link, reduced), data.y.T)
        if not _is_decided(outcome, count) and np.mean(cosines < -0.7) > 0.02:
            outcome = tested(working.with_cosines(cosines, reduced))
        return TermTest(outcome, end.status, data.n)

    def _linearised(self, spec: Specification, data: Data, params: Parameters) -> Working:
        scale = np.sqrt(kappa_at(params, data) / params.errors.kappa)[:, None, None]
        axes = scale * carried_axes(self._data.y_frame, mean_at(params.link, data))
        slopes = Neighbourhood(*on_manifold(spec, params, data)).parameter_slopes(
            lambda at: np.einsum("ijk,ik->ij", axes, mean_at(at.link, data))
        )
        residuals = np.einsum("ijk,ki->ij", axes, data.y)
        return Working(residuals, np.moveaxis(slopes, 0, -1), scale, self._noise)

    @cached_property
    def _noise(self) -> Array:
        """A square root of each row's covariance: that of the residuals in the fit's own axes."""
        fit, data = self._fit, self._data
        mean, kappa = fit.mean(data), kappa_at(fit.params, data) / fit.params.errors.kappa
        own = frames_at(fit.anchored, mean)[:, :, 1:]
        z = np.vecdot(T(own), data.y.T[:, None]) * kappa[:, None] ** (
            0.5 / fit.spec.family._precision_power
        )
        variances, axes = np.linalg.eigh(z.T * data.weights @ z / data.weights.sum())
        return (
            carried_axes(data.y_frame, mean)
            @ own
            @ (axes * np.sqrt(np.maximum(variances, 1e-3 * variances[-1])))
        )

    def _without(self, term: Term, seed: int) -> tuple[Specification, Data, LocalFit]:
        """The isotropic model without `term`, its data, and its fit."""
        fit, data = self._fit, self._data
        form, link, reduced = fit.spec.link, fit.params.link, _dropped(data, term)
        start: Link | None = link
        n_starts = _effort(fit, reduced)
        if not any(reduced.shape[1:]):
            form, start, n_starts = Mobius(), None, 1
        elif isinstance(form, Mobius):
            form = form if len(reduced.xs) else Mobius()
            start = form._embedded(link, reduced, np.linalg.lstsq(reduced.xe.T, data.xe.T)[0].T)
        else:  # another link may need all its columns
            reduced, n_starts = reduced if term.block == "xk" else _held_constant(data, term), 0
        spec = isotropic(
            replace(
                fit.spec,
                link=form,
                shape=reduced.shape,
                qk=len(reduced.xk),
                shrinkage=None,
                penalty=None,
            )
        )
        warm = [] if start is None else [moment_start(spec, reduced, start)]
        search = Search(spec, route_for(spec), seed, Pool(), n_starts, warm)
        return spec, reduced, search.run(reduced).best


def _effort(fit: SphericalEstimate, reduced: Data) -> int | None:
    """The number of starts for a fit without a term; None for the default search.

    A poor optimum would leave a pattern for the term to explain. With ample rows the link of `fit`
    leads to the right one. Beside xs, the default search spends most of its time on spikes.
    """
    if fit.n_params > 100 or fit.has_ample_rows:
        return 1 if fit.n_params > 100 else 4
    return 48 if len(reduced.xs) else None


def _dropped(data: Data, term: Term) -> Data:
    """An intercept with nothing beside it goes too."""
    data = replace(data, **{term.block: np.delete(getattr(data, term.block), term.columns, 0)})
    is_constant = not len(data.xs) and not np.ptp(data.xe, axis=1).any()
    return replace(data, xe=data.xe[:0]) if is_constant else data


def _held_constant(data: Data, term: Term) -> Data:
    block, columns = getattr(data, term.block).copy(), list(term.columns)
    centre = data.xs_frame[:, 0] if term.block == "xs" else block[columns].mean(axis=1)
    block[columns] = centre[:, None]
    return replace(data, **{term.block: block})
