"""The regression as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array, Duration, Seed
from geosphreg.models._fit import Fit
from geosphreg.models._options import checked_mixing
from geosphreg.models._spherical import SphericalRegression
from geosphreg.tables._columns import refuse_gaps
from geosphreg.tables._frames import as_pandas, is_frame
from geosphreg.tables._marks import NaValues, with_gaps

__all__ = ["SphericalRegressor"]


class SphericalRegressor(RegressorMixin, BaseEstimator):
    """Predicts unit vectors (n, p) from one table X.

    Parameters
    ----------
    spherical : int or list
        The columns of X that form the spherical covariate: how many of the first ones, or their
        names or positions. The other columns are Euclidean.
    link, family, base, axes, intercept, standardize
        As for `SphericalRegression`.
    method, n_starts, n_jobs
        As for `SphericalRegression.fit`.
    random_state : int, RandomState or Generator
        The seed of the search.
    penalty, symmetry, robust
        As for `SphericalRegression`.
    formula : str, optional
        The right-hand side of a formula, in place of `spherical` and `intercept`, such as
        ``"depth + s(x, y)"`` or ``"speed + cor(t)"``. The columns of an array are called x0, x1
        and so on. The default link may then give way to the projected one, as in
        `SphericalRegression.from_formula`; ``link=Mobius()`` keeps it.
    na_values, missing
        As for `SphericalRegression.from_frame`, in the columns of X.

    Attributes
    ----------
    fit_ : Fit
        Its covariates bear the column names of X.
    """

    fit_: Fit

    def __init__(
        self,
        spherical: Any = 0,
        *,
        link: Any = "mobius",
        family: Any = "svmf",
        base: Any = "free",
        axes: Any = "transport",
        intercept: bool = True,
        standardize: bool = True,
        method: str = "manifold",
        n_starts: int | None = None,
        n_jobs: int | None = 1,
        random_state: Seed = 0,
        penalty: str | float | None = None,
        symmetry: Any = None,
        robust: bool = False,
        formula: str | None = None,
        na_values: NaValues = None,
        missing: str = "raise",
    ) -> None:
        self.spherical = spherical
        self.link = link
        self.family = family
        self.base = base
        self.axes = axes
        self.intercept = intercept
        self.standardize = standardize
        self.method = method
        self.n_starts = n_starts
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.penalty = penalty
        self.symmetry = symmetry
        self.robust = robust
        self.formula = formula
        self.na_values = na_values
        self.missing = missing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def _split(self, X: Any, reset: bool, index: Any = None) -> tuple[Any, Any]:
        marked = self._table(X, reset)
        names, wanted = list(getattr(self, "feature_names_in_", [])), self.spherical
        X = marked.to_numpy(float, na_value=np.nan)
        if not reset:
            refuse_gaps([column for _, column in marked.items()], X, ", by na_values", False)
        wanted = range(_checks.count("spherical", wanted, 0)) if np.isscalar(wanted) else wanted
        columns = [names.index(column) if column in names else column for column in wanted]
        for column in columns:
            if column not in range(X.shape[1]):
                raise InputError(f"spherical: X has no column {column!r}")
        others = np.delete(np.arange(X.shape[1]), columns)
        blocks = [X[:, columns], X[:, others]]
        if reset and (names or self.na_values is not None):
            table = marked.set_axis(index) if np.shape(index)[:1] == X.shape[:1] else marked
            blocks = [table.iloc[:, columns], table.iloc[:, others]]
        xs, xe = (block if block.shape[1] else None for block in blocks)
        return xs, xe

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """`X` with the fitted names, since scikit-learn matches its columns by position."""
        has_text = self.formula is not None
        if has_text and is_frame(table := as_pandas(X)):
            table = validate_data(self, table, reset=reset, skip_check_array=True)
            names = table.columns
        else:
            finite = "allow-nan" if reset and self.missing == "drop" else True
            kind = None if has_text else "numeric"
            X = validate_data(self, X, reset=reset, dtype=kind, ensure_all_finite=finite)
            table = pd.DataFrame(X).infer_objects()
            names = getattr(self, "feature_names_in_", table.add_prefix("x").columns)
        if reset:
            self._names = list(names)
        table = table.set_axis(self._names, axis=1)
        return table if self.na_values is None else with_gaps(table, self.na_values)

    def _from_formula(
        self, X: Any, y: Any, sample_weight: Any, options: dict[str, Any]
    ) -> SphericalRegression:
        if (
            not isinstance(self.formula, str)
            or "~" in self.formula.strip()[1:]
            or np.any(self.spherical)
        ):
            raise InputError(
                "formula: expected only what follows the ~, and no `spherical` beside it"
            )
        table = self._table(X, reset=True)
        columns = {f"(y{j + 1})": each for j, each in enumerate(_checks.directions("y", y).T)}
        group = checked_mixing(self.symmetry, self.robust, _checks.are_rotations(y)).group
        response = (
            f"{'quaternion' if group.is_rotation else 'xyz'}({', '.join(map(repr, columns))})"
        )
        formula = f"{response} ~ {self.formula.strip().lstrip('~')}"
        if sample_weight is not None:
            columns["(weight)"] = _checks.vector("sample_weight", sample_weight)
            options = options | {"weights": "(weight)"}
        if any(len(column) != len(table) for column in columns.values()):
            raise InputError(f"y, sample_weight: expected {len(table)} rows, as X has")
        return SphericalRegression.from_formula(formula, table.assign(**columns), **options)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : (n, q)
            An array or a data frame.
        y : (n, p) or scipy.spatial.transform.Rotation
            Unit vectors. They are quaternions under the `symmetry` of a crystal, or "triclinic".
        sample_weight : (n,), optional
            Frequency weights.

        Returns
        -------
        SphericalRegressor
            This one.
        """
        if hasattr(self, "fit_"):
            del self.fit_  # if this fit fails, the last one must not answer for it
        names = ("link", "family", "base", "axes", "standardize", "penalty", "symmetry", "robust")
        options = {name: getattr(self, name) for name in (*names, "missing")}
        if self.formula is not None:
            options["link"] = "auto" if self.link == "mobius" else self.link
            model = self._from_formula(X, y, sample_weight, options)
        else:
            # scikit-learn pairs X with y by position, so X takes whatever labels y has.
            labelled = [values for values in (y, sample_weight, X) if hasattr(values, "iloc")]
            xs, xe = self._split(X, reset=True, index=labelled[0].index if labelled else None)
            model = SphericalRegression(
                y, xs, xe, intercept=self.intercept, weights=sample_weight, **options
            )
        self.fit_ = model.fit(
            self.method, None, self.n_starts, self.random_state, self.n_jobs, progress=False
        )
        return self

    def predict(self, X: Any) -> Array:
        """Predict the mean directions.

        Under ``cor`` they are kriged from the fitted rows, which therefore predict themselves.

        Parameters
        ----------
        X : (n, q)
            With the columns that were fitted.

        Returns
        -------
        ndarray (n, p)
        """
        check_is_fitted(self)
        if self.fit_.model.formula is not None:
            return self.fit_.predict(self._table(X, reset=False))
        return self.fit_.predict(*self._split(X, reset=False))

    def forecast(self, X: Any, y: Any = None, horizon: Duration | None = None) -> Array:
        """Predict each row from the responses that are at least `horizon` earlier.

        The `formula` must have a ``cor`` term; see `Fit.forecast`.

        Parameters
        ----------
        X : (n, q)
        y : (n, p), optional
            The new rows' own responses, from which the later ones are forecast too.
        horizon : float or duration, optional

        Returns
        -------
        ndarray (n, p)
        """
        check_is_fitted(self)
        if self.fit_.model.formula is None:
            raise InputError("formula: a forecast needs one with a time, such as 'x + cor(t)'")
        return self.fit_.forecast(self._table(X, reset=False), horizon=horizon, y=y)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The mean cosine between `y` and its prediction: 1 - (mean squared chord) / 2.

        Under a `symmetry` each is that of the nearest image; for rotations, of half the angle.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        float
        """
        mean = self.predict(X)
        y = _checks.directions("y", y, mean.shape[1])
        weights = np.ones(len(mean)) if sample_weight is None else sample_weight
        weights = _checks.vector("sample_weight", weights)
        for name, values in (("y", y), ("sample_weight", weights)):
            if len(values) != len(mean):
                raise InputError(
                    f"{name}: it has {len(values)} rows but X has {len(mean)}; lengths must match"
                )
        if (weights < 0).any() or not weights.any():
            raise InputError("sample_weight: expected no negative weight, and not all zero")
        cosines = np.vecdot(mean, self.fit_._estimate.spec.mixing.alike.nearest(y, mean))
        return float(np.average(cosines, weights=weights))
