"""The result of a fit."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array, Covariates, Duration, Seed
from geosphreg.families._base import ErrorDistribution
from geosphreg.geometry._riemannian import transport
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._kriging import INSTANT, kriged
from geosphreg.inference.uncertainty._choice import uncertainty_of, uncertainty_of_means, wald_doubt
from geosphreg.inference.uncertainty._components import level_effects, variance_components
from geosphreg.inference.uncertainty._correlation import effective_rows
from geosphreg.inference.uncertainty._wald import Observed
from geosphreg.likelihood._parameters import Parameters, frames_at, memberships_at, sample_at
from geosphreg.likelihood._residuals import residuals
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.models._base import FitBase
from geosphreg.search._identified import n_identified
from geosphreg.search._optima import Optimum, SearchReport
from geosphreg.search._routes import Pair, Route, pair_of, route_for
from geosphreg.tuning._fitting import BestFit, plain_loglik

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitBase):
    """A fitted `SphericalRegression`. It is immutable.

    Attributes
    ----------
    model : SphericalRegression
    loglik : float
    n_params : int
        The number that the covariates can identify. Under a penalty, all of them; see `edf`.
    status : Status
    params : Parameters
        In canonical form. They act on ``model.design()``, not on the covariates as given.
    optima : tuple of Optimum
        The distinct optima that the search met. The first is this fit; the rest descend. Their
        log-likelihoods are less any penalty.
    method : str
        The name of its route, such as "manifold" or "cayley/lbfgs".
    derivatives : str
        As passed to `SphericalRegression.fit`.
    n_iterations : int
        Of the local fit that gave `params`.
    search : SearchReport or None
        How sure the search is of this optimum. None for one local fit from a given start, for a
        fit with smooths and no `n_starts`, and for a fit that was saved without it.
    route : tuple
        The parameterisation and the solver, which refits take too. A saved fit holds no code, so
        after `load` the default stands in for one of your own.
    """

    model: Any
    params: Parameters
    optima: tuple[Optimum, ...]
    method: str
    derivatives: str
    n_iterations: int
    search: SearchReport | None = None
    route: Pair | None = None
    #: The model with the prior that was chosen for it.
    _tuned: Specification | None = None

    @property
    def link(self) -> Link:
        """The fitted link, such as a `MobiusLink`."""
        return self.params.link

    @property
    def errors(self) -> ErrorDistribution:
        """The fitted error distribution, such as a `ScaledVonMisesFisher`.

        With ``symmetry`` or ``robust`` it also has the shares ``reversals`` and ``outliers``, and
        ``core``, the distribution of an ordinary row.
        """
        return self.params.errors

    @property
    def singular_distance(self) -> float:
        """Radians from the base to the nearest antipode of a fitted mean; inf if there is no base.

        The axes turn ever faster as this goes to zero, so distrust a fit with a small value.
        """
        return self._estimate.singular_distance

    def axes(self, xs: Covariates = None, xe: Covariates = None) -> Array:
        """The mean and the error axes at each row of covariates.

        Parameters
        ----------
        xs, xe : optional
            As for `predict`.

        Returns
        -------
        ndarray (n, p, p)
            With the columns μ, γ2, ..., γp.
        """
        data, _ = self._estimate.design.new_rows(xs, xe)
        return frames_at(self._estimate.anchored, data, carry=transport)

    def residuals(self, kind: str = "rotated") -> Array:
        """Residuals of the model's own rows, with any reversed ones turned back.

        Parameters
        ----------
        kind : {"rotated", "standardised", "geodesic", "log", "rotvec"}
            "rotated" is the part of y across its mean, transported to the base (Jupp, 1988);
            without a base, to the sample mean. "standardised" is that part along each axis, divided
            by its standard deviation under the fit. "geodesic" is the angle from the mean to y, in
            radians. "log" is the tangent vector at the mean whose geodesic reaches y.
            For a rotation, "geodesic" is the angle of the turn from the mean to y, and "rotvec" is
            that times its axis, in the model's frame.
            Under ``cor`` they are about the regression's mean, but the "standardised" ones are the
            innovations: what each row's earlier neighbours leave unexplained.

        Returns
        -------
        ndarray
            Of the shapes (n, p), (n, p - 1), (n,), (n, p) and (n, 3), in that order.
        """
        return residuals(self._estimate.anchored, self._estimate.design.all_data, kind)

    def simulate(
        self,
        seed: Seed = 0,
        *,
        xs: Covariates = None,
        xe: Covariates = None,
        xk: Covariates = None,
        precision: ArrayLike | None = None,
        cor: Covariates = None,
    ) -> Array:
        """Draw one new response for each row of covariates; by default, of the model's own.

        Each level of a ``re`` keeps its fitted effect, and a new one has none. Under ``cor`` the
        rows depend on each other, but not on the fitted ones: they are a new series or map.

        Parameters
        ----------
        seed : int or numpy.random.Generator
        xs, xe, xk : optional
            As for `predict`.
        precision : float or (n,), optional
            As for `prediction_region`.
        cor : optional
            As for `predict`. False draws independent rows.

        Returns
        -------
        ndarray (n, p)
        """
        data, _ = self._estimate.design.new_rows(xs, xe, xk, True, precision, cor)
        return sample_at(self.params, data, _checks.generator(seed), transport)

    def logpdf(
        self,
        y: "ArrayLike | pd.DataFrame",
        xs: Covariates = None,
        xe: Covariates = None,
        xk: Covariates = None,
        *,
        precision: ArrayLike | None = None,
        horizon: Duration | None = None,
        cor: Covariates = None,
    ) -> Array:
        """The predictive log density of each new row, with respect to surface area.

        It allows for the error of the fitted mean and of kappa, and for the unknown effect of a new
        level. It integrates to 1 under any built-in family. ``params.logpdf`` takes the fit to be
        the truth.

        Parameters
        ----------
        y : (n, p) or DataFrame
            The responses. A model that was made from a table takes one data frame here, with all
            of its columns.
        xs, xe, xk : optional
            As for `predict`. With none, `y` has a response for each of the model's own rows.
        precision : float or (n,), optional
            As for `prediction_region`.
        horizon : float or duration, optional
            Score the rows as `forecast` predicts them, and not as `predict` does.
        cor : optional
            As for `predict`.

        Returns
        -------
        ndarray (n,)
        """
        from geosphreg.inference.uncertainty._predictive import predictive_logpdf

        estimate = self._estimate
        data = estimate.design.new_responses(y, xs, xe, xk, precision, cor)
        if not self.converged:
            message = "the fit is not at an optimum, so this density takes it to be the truth"
            warnings.warn(message, InferenceWarning, stacklevel=2)
        return predictive_logpdf(estimate, kriged(estimate, data, horizon))

    def forecast(
        self,
        xs: Covariates = None,
        xe: Covariates = None,
        *,
        horizon: Duration | None = None,
        y: ArrayLike | None = None,
        cor: Covariates = None,
        coordinates: bool = False,
    ) -> "Array | pd.DataFrame":
        """Predict each row from the responses that are at least `horizon` earlier.

        Those are the fitted ones, and any that the new rows have. The time is the last argument of
        ``cor``. `prediction_region` and `logpdf` take a `horizon` too.

        Parameters
        ----------
        xs, xe : optional
            As for `predict`. A table may lack its responses, or have gaps for those yet to come.
        horizon : float or duration, optional
            In the units of the time, which for dates are days. Those also take text such as "6h".
            By default a row is given all that came before it.
        y : (n, p), optional
            The responses of new rows that are not in a table.
        cor, coordinates : optional
            As for `predict`.

        Returns
        -------
        ndarray (n, p) or pandas.DataFrame
        """
        design = self._estimate.design
        data, labels = design.new_rows(xs, xe, cor=cor, with_responses=True)
        if y is not None:
            if len(rows := _checks.directions("y", y, design.y.shape[1])) != data.n:
                raise InputError(f"y: it has {len(rows)} rows but the covariates have {data.n}")
            data = data.with_response(rows.T)
        found = kriged(self._estimate, data, INSTANT if horizon is None else horizon).centres
        return self._written(found, labels, coordinates)

    def correlation(self, level: float = 0.95) -> "pd.DataFrame":
        """How far the errors are correlated, under ``cor``.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each range, of the nugget, and of the
            kernel's order if that is a parameter. A range is in its covariate's units: days for
            dates, and degrees for a direction. ``.attrs`` has the "order" in any case, each row's
            number of "neighbours", and the "effective_rows": how many independent ones would know
            a common mean as well.
        """
        if (dependence := self._estimate.spec.dependence) is None:
            raise InputError("fit: its rows are independent; add a term cor(t) to its formula")
        table = intervals_of(self._estimate, level, "auto")[0].drop(columns="std_err")
        table = table[table.index.str.match(r"range\[|(nugget|order)$")]
        table.attrs = {"order": table["estimate"].get("order", dependence.order)}
        table.attrs["neighbours"] = dependence.neighbours
        table.attrs["effective_rows"] = effective_rows(self._estimate)
        return table

    def memberships(self) -> "pd.DataFrame":
        """Each row's chance of being an ordinary one, a reversed one and an outlier, given y.

        Returns
        -------
        pandas.DataFrame
            The column ``normal``; ``reversed`` with a ``symmetry``, unless y is a rotation; and
            ``outlier`` with ``robust``.
        """
        import pandas as pd

        chances = memberships_at(self.params, self._estimate.design.all_data)
        if self._estimate.design.group.is_rotation:  # a quaternion's sign means nothing
            chances["normal"] += chances.pop("reversed")
        return pd.DataFrame(chances, self.model.index)

    def smooths(self) -> "pd.DataFrame":
        """Describe each smooth term and random effect.

        Returns
        -------
        pandas.DataFrame
            A term's ``edf``, summed over the coordinates of the response; its number of basis
            ``functions``; its kernel's ``order``; and a dict of its ``length_scales``, in the
            covariates' units, and in degrees for a direction. One that has shrunk away has no
            functions.
        """
        import pandas as pd

        from geosphreg.models._summary import SMOOTH_COLUMNS, smooth_rows

        rows = smooth_rows(self._estimate)
        return pd.DataFrame(
            list(rows.values()), pd.Index(list(rows), name="term"), list(SMOOTH_COLUMNS)
        )

    def variance_components(self, level: float = 0.95) -> "pd.DataFrame":
        """The standard deviation of each random effect and of the errors, along one axis.

        Parameters
        ----------
        level : float

        Returns
        -------
        pandas.DataFrame
            ``degrees``, and its interval from ``lower`` to ``upper``. A random slope is for one
            unit of its number. The last row is "residual"; with known precisions it is the
            "further scatter" beyond them.
        """
        import pandas as pd

        rows = variance_components(uncertainty_of(self._estimate, "observed"), _checks.level(level))
        index = pd.Index(list(rows), name="term")
        return pd.DataFrame(list(rows.values()), index, ["degrees", "lower", "upper"])

    def random_effects(self) -> "pd.DataFrame":
        """How far each level of each ``re`` moves the means of its own rows.

        Returns
        -------
        pandas.DataFrame
            Indexed by term and level: its number of rows ``n``; its effect in ``degrees``; the
            ``std_err`` of that, along one axis; and the change in each of the response's own
            columns, such as ``delta_dec``. A random slope is for one unit of its number. A term
            that has shrunk away has effects of 0, with no standard errors.
        """
        import pandas as pd

        if not (terms := self._estimate.spec.random_effects):
            raise InputError("fit: it has no random effects; add a term re(column) to its formula")
        tables = {
            term.name: pd.DataFrame(level_effects(self._estimate, term), term.labels)
            for term in terms
        }
        return pd.concat(tables, names=["term", "level"])

    def information(self, kind: str = "observed") -> "pd.DataFrame":
        """The Fisher information on the tangent space.

        Parameters
        ----------
        kind : {"observed", "expected"}

        Returns
        -------
        pandas.DataFrame
            Rows and columns are orthonormal tangent coordinates, labelled by parameter block.
        """
        import pandas as pd

        _checks.choice("kind", kind, ("observed", "expected"))
        laplace = cast(Observed, uncertainty_of(self._estimate, kind)).laplace
        pairs = [
            (name, k) for name, f in laplace.objective.space.factors.items() for k in range(f.dim)
        ]
        labels = pd.MultiIndex.from_tuples(pairs, names=["block", "coordinate"])
        return pd.DataFrame(laplace.information.copy(), labels, labels)

    def conf_int(self, level: float = 0.95, *, covariance: str = "auto") -> "pd.DataFrame":
        """Estimates, standard errors and intervals, with a row for each quantity.

        Parameters
        ----------
        level : float
        covariance : {"auto", "observed", "expected", "sandwich", "jackknife"}
            "auto" is the jackknife with few rows, and passes to "observed" as they become ample. It
            costs up to 100 refits, once for each fit. With few rows the three Wald kinds draw an
            `InferenceWarning`. If the model has groups, every kind is cluster-robust.

        Returns
        -------
        pandas.DataFrame
            Intervals for kappa and the error scales are made on the log scale, and that for kappa
            reaches lower to allow for its bias. What is not identified gets NaN, and
            ``.attrs["notes"]`` says why. ``.attrs["covariance"]`` names the kind that was used.
        """
        table, doubts = intervals_of(self._estimate, level, covariance)
        for doubt in doubts:
            warnings.warn(doubt, InferenceWarning, stacklevel=2)
        return table

    def effects(self, level: float = 0.95, *, covariance: str = "auto") -> "pd.DataFrame":
        """How far each term moves the mean direction, in degrees.

        An effect is the angle between two predictions, averaged over the rows. A number is set to
        its lower and its upper quartile; a level is set against the reference; and a spherical
        covariate is set to its quartiles along its main axis. `anova` tests the terms.

        Parameters
        ----------
        level, covariance
            As for `conf_int`.

        Returns
        -------
        pandas.DataFrame
            A row for each number and each level: ``degrees``, its interval from ``lower`` to
            ``upper``, and the average change in each of the response's own columns, such as
            ``delta_dec``. For a rotation, ``body_x`` to ``world_z`` are the axis of the average
            turn, in each frame. ``.attrs["contrasts"]`` says what each row compares, and
            ``.attrs["covariance"]`` names the kind of uncertainty that was used.
        """
        import pandas as pd

        from geosphreg.inference.uncertainty._effects import effects_of

        estimate, level = self._estimate, _checks.level(level)
        uncertainty = uncertainty_of_means(estimate, covariance)
        effects = effects_of(estimate, uncertainty, level, estimate.design.response)
        changes = [f"delta_{name}" for name in effects[0].changes] if effects else []
        table = pd.DataFrame(
            [[each.degrees, each.lower, each.upper, *each.changes.values()] for each in effects],
            pd.Index([each.contrast.label for each in effects], name="term"),
            ["degrees", "lower", "upper", *changes],
        )
        for frame in effects[0].axes if effects else ():
            table[[f"{frame}_{axis}" for axis in "xyz"]] = [each.axes[frame] for each in effects]
        lacking = ["an effect has no interval: " + "; ".join(uncertainty.notes)]
        troubles = uncertainty.troubles + wald_doubt(estimate, covariance, of_means=True)
        for trouble in troubles + lacking * int(table["lower"].isna().any()):
            warnings.warn(trouble, InferenceWarning, stacklevel=2)
        table.attrs["covariance"] = uncertainty.name
        table.attrs["contrasts"] = {each.contrast.label: each.contrast.text for each in effects}
        return table

    def concentration(
        self,
        xs: Covariates = None,
        xe: Covariates = None,
        xk: Covariates = None,
        *,
        level: float = 0.95,
        covariance: str = "auto",
    ) -> "pd.DataFrame":
        """kappa at each row of covariates; by default, of the model's own.

        With known precisions it is that of the further scatter.

        Parameters
        ----------
        xs, xe, xk : optional
            As for `predict`.
        level, covariance
            As for `conf_int`.

        Returns
        -------
        pandas.DataFrame
            ``kappa``, and its interval from ``lower`` to ``upper``. At a new level of a ``re``, the
            interval is for that level's own kappa.
        """
        import pandas as pd

        from geosphreg.inference.uncertainty._kappa import kappa_intervals

        estimate, level = self._estimate, _checks.level(level)
        data, labels = estimate.design.new_rows(xs, xe, xk, True, 1.0)
        uncertainty = uncertainty_of_means(estimate, covariance)
        found = [kappa_intervals(uncertainty, rows, level) for rows in data.blocks(2048)]
        return pd.DataFrame(np.vstack(found), labels, ["kappa", "lower", "upper"])

    def kappa_effects(self, level: float = 0.95, *, covariance: str = "auto") -> "pd.DataFrame":
        """What each variable multiplies the concentration by, between the values of `effects`.

        Those after the bar can change it, and under the projected link so can those of the mean.

        Parameters
        ----------
        level, covariance
            As for `conf_int`.

        Returns
        -------
        pandas.DataFrame
            A row for each number and each level: the ``ratio`` of the rows' average kappa at its
            two values, and its interval from ``lower`` to ``upper``. Above 1, the responses are
            tighter at the second. ``.attrs["contrasts"]`` says what each row compares.
        """
        import pandas as pd

        from geosphreg.inference.uncertainty._kappa import kappa_effects

        uncertainty = uncertainty_of_means(self._estimate, covariance)
        effects = kappa_effects(self._estimate, uncertainty, _checks.level(level))
        index = pd.Index([each.contrast.label for each in effects], name="term")
        table = pd.DataFrame([each[1:] for each in effects], index, ["ratio", "lower", "upper"])
        table.attrs["contrasts"] = {each.contrast.label: each.contrast.text for each in effects}
        return table

    def summary(
        self, level: float = 0.95, *, covariance: str = "auto", parameters: bool = True
    ) -> str:
        """A report of the fit.

        It opens with the mean direction, the typical error, each term's effect and test, and any
        cautions.

        Parameters
        ----------
        level, covariance
            As for `conf_int`. Where refits are slow, as with code of your own that is not
            compiled, or with over 120 parameters, ``covariance="observed"`` gives a summary without
            the jackknife.
        parameters : bool
            Go on with the search, the table of `conf_int` and the matrices.

        Returns
        -------
        str
            Text that a notebook shows as tables.
        """
        from geosphreg.models._summary import summary

        return summary(self, _checks.level(level), covariance, parameters)

    @cached_property
    def _estimate(self) -> SphericalEstimate:
        spec = self._tuned or self.model._spec
        route = route_for(spec, self.route or pair_of(self.method))
        return SphericalEstimate(
            self.model._design, self.loglik, self.n_params, self.status, spec, self.params, route
        )


def intervals_of(
    fit: SphericalEstimate, level: float, kind: str
) -> tuple["pd.DataFrame", list[str]]:
    """The table of `Fit.conf_int`, and what it would warn of."""
    import pandas as pd

    level, found, doubts = _checks.level(level), uncertainty_of(fit, kind), wald_doubt(fit, kind)
    table = pd.DataFrame(found.intervals(level), fit.quantities())
    table.attrs.update(notes=found.notes + doubts, covariance=found.name)
    return table, found.troubles + doubts


def fit_from(model: Any, route: Route, outcome: BestFit, start: object = None) -> Fit:
    (spec, end, tally), data = outcome, model._design.data
    optima = [Optimum(end.loglik, 1, end.status, end.params)]
    if tally is not None:
        first, *others = (peak.optimum() for peak in tally.peaks)
        optima = [first, *sorted(others, key=lambda optimum: -optimum.loglik)]
    n_params, report = end.dimension, tally.report() if tally else None
    if spec.prior.is_flat:
        was_full = (
            isinstance(start, Fit)
            and start.n_params == n_params
            and start.model._spec.label == spec.label
        )
        n_params = n_identified(spec, data, end.params.link, n_params, was_full)
    return Fit(
        model, plain_loglik(spec, end, data), n_params, end.status, end.params, tuple(optima),
        route.method, route.derivatives, end.work.iterations, report, route.pair,
        spec,
    )  # fmt: skip
