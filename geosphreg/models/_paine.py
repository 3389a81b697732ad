"""The regressions of Paine, Preston, Tsagris and Wood (2020), for comparison."""

from dataclasses import dataclass
from functools import cached_property, partial

from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array, Seed
from geosphreg.design._design import Design
from geosphreg.design._limits import check_supports
from geosphreg.models._base import FitBase, Regression, warn_of
from geosphreg.models._paine_estimate import (
    N_STARTS,
    PaineEstimate,
    best_of,
    climb,
    count_coefficients,
    count_parameters,
    starts,
)
from geosphreg.models._paine_likelihood import Structure1, Structure2
from geosphreg.models._report import Report, Table
from geosphreg.models._summary import overview
from geosphreg.tables._direction import is_rotation


class PaineRegression(Regression):
    """Paine et al.'s structure 1 or 2. Its fits go into `compare_models` and `cross_validate`.

    With x = (xs, xe, 1), and y in the frame of its mean direction and principal axes:

    Structure 1
        The mean and axes are the columns of C(A(x)) diag(1, C(S(x))), where C is the Cayley
        transform and each free entry of the skew matrices A and S is linear in x. The
        concentration and the scales are constant.
    Structure 2 (p = 3)
        ESAG's mean vector and its two shape parameters are each linear in x.

    Parameters
    ----------
    y, xs, xe, weights, missing, groups
        As for `SphericalRegression`.
    structure : {1, 2}
    family : {"esag", "isotropic"}
        "isotropic" is the angular Gaussian with no shape.
    """

    def __init__(
        self,
        y: ArrayLike,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        *,
        structure: int = 1,
        family: str = "esag",
        weights: ArrayLike | None = None,
        missing: str = "raise",
        groups: ArrayLike | None = None,
    ) -> None:
        design = Design.of(y, xs, xe, None, weights, missing, groups, True, True, self._table)
        if is_rotation(design.response) or _checks.are_rotations(y):
            raise InputError("y: PaineRegression takes no rotations; use SphericalRegression")
        p = design.y.shape[1]
        isotropic = _checks.choice("family", family, ("esag", "isotropic")) != "esag"
        if structure not in (1, 2) or (structure == 2 and p != 3):
            raise InputError(
                f"structure: expected 1, or 2 if p = 3; got {structure!r} with p = {p}"
            )
        self._structure = (Structure1 if structure == 1 else Structure2)(p, isotropic)
        self._design, self._options = design, {"structure": int(structure), "family": family}
        check_supports(design, count_coefficients(self._structure, design.data))

    @property
    def n_params(self) -> int:
        """The number of coefficients that these covariates can identify."""
        return count_parameters(self._structure, self._design.data)

    def fit(
        self,
        n_starts: int = N_STARTS,
        seed: Seed = 0,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> "PaineFit":
        """The best of several trust-region fits.

        Parameters
        ----------
        n_starts, seed, n_jobs, progress
            As for `SphericalRegression.fit`.

        Returns
        -------
        PaineFit
        """
        structure, design = self._structure, self._design
        count, frame = _checks.repeats("n_starts", n_starts), design.data.y_frame
        drawn = starts(structure, design.data, count, _checks.entropy(seed), frame)
        with Pool(n_jobs, progress, "search", count) as pool:
            best = best_of(pool.map(partial(climb, structure, design, frame), drawn))
        warn_of(best)
        return PaineFit(
            self, best.loglik, self.n_params, best.status, best.coefficients, best.frame
        )


@dataclass(frozen=True, eq=False, repr=False)
class PaineFit(FitBase):
    """A fitted `PaineRegression`.

    Attributes
    ----------
    coefficients : (predictors, qs + qe + 1)
        They act on xs, the standardised xe and a one. For structure 1 the rows are the lower
        entries of A and then of S, column by column, log κ, and log a2 to log a(p-1). For
        structure 2 they are the mean vector, then γ.
    frame : (p, p)
        The standardising frame: the model describes ``y @ frame``.
    """

    model: PaineRegression
    coefficients: Array
    frame: Array

    def summary(self) -> str:
        """A report of the fit.

        Returns
        -------
        str
        """
        names = self.model.names
        rows = [f"predictor {k + 1}" for k in range(len(self.coefficients))]
        table = Table.of(rows, [*names.xs, *names.xe, "intercept"], self.coefficients)
        return Report.of(*overview(self, self._estimate.design.response), table)

    @cached_property
    def _estimate(self) -> PaineEstimate:
        model, outcome = self.model, (self.loglik, self.n_params, self.status)
        return PaineEstimate(
            model._design, *outcome, model._structure, self.coefficients, self.frame
        )
