"""A complete set of parameters: link, error distribution and axes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data, with_precision
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import T, complete, unit
from geosphreg._typing import Array, Seed
from geosphreg.families._axes import gram_schmidt_frames
from geosphreg.families._base import ErrorDistribution, draw, log_density
from geosphreg.families._mixture import core_errors, log_mean, memberships, mixing_of
from geosphreg.families._own_axes import ErrorAxes, own_frame
from geosphreg.families._rotation_axes import FRAMES
from geosphreg.families._vmf import VonMisesFisher
from geosphreg.geometry._riemannian import transport
from geosphreg.geometry._rotations import rotation_frames
from geosphreg.geometry._sphere import reflect, rotated, stretched
from geosphreg.likelihood._conditioning import Conditional, conditional
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._scatter import Scatter
from geosphreg.likelihood._series import in_turn
from geosphreg.links._base import Link, checked_covariates, mean_at
from geosphreg.links._smooth import vectors_of

AXES = ("transport", "gram_schmidt", *FRAMES)
#: Parallel transport: through geomstats for what the user sees, or its quicker closed form.
_Carry: TypeAlias = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True, eq=False, init=False)
class Parameters:
    """A distribution for y given its covariates, which all methods use as given.

    Parameters
    ----------
    link : Link
        The mean direction.
    errors : ErrorDistribution
        The distribution of y in the frame (μ, γ2, ..., γp).
    Gamma0 : (p, p) or None
        The base γ01 and the axes γ02, ..., γ0p there. None for isotropic errors or p = 2.
    axes : {"transport", "gram_schmidt", "body", "world"} or ErrorAxes
        How the axes get from Gamma0 to each mean.
    kappa_slopes : (qk,), optional
        The concentration at covariates xk is ``errors.kappa * exp(xk @ kappa_slopes)``.
    """

    link: Link
    errors: ErrorDistribution
    Gamma0: Array | None
    axes: str | ErrorAxes
    kappa_slopes: Array | None
    #: A formula's further terms of the errors.
    _scatter: Scatter = field(repr=False)
    _correlated: Correlated | None = field(repr=False)

    def __init__(
        self,
        link: Link,
        errors: ErrorDistribution,
        Gamma0: ArrayLike | None = None,
        *,
        axes: str | ErrorAxes = "transport",
        kappa_slopes: ArrayLike | None = None,
    ) -> None:
        if not isinstance(link, Link):
            raise InputError(f"link: expected a Link such as MobiusLink, got {link!r}")
        if not isinstance(errors, ErrorDistribution):
            raise InputError(f"errors: expected a distribution such as Kent, got {errors!r}")
        p = link.shape.p
        if isinstance(errors, VonMisesFisher) and errors.p != p:
            errors = VonMisesFisher(errors.kappa, p)
        if errors.p != p:
            raise InputError(f"errors: they have p = {errors.p}, but the link has p = {p}")
        if axes in FRAMES and p != 4:
            raise InputError(f"axes: {axes!r} is for rotations, whose quaternions have p = 4")
        if Gamma0 is None and p > 2 and not errors.family.isotropic:
            raise InputError("Gamma0: missing; errors that are not isotropic need axes")
        self.__dict__.update(
            link=link,
            errors=errors,
            Gamma0=None if Gamma0 is None else _checks.orthogonal("Gamma0", Gamma0, p),
            axes=checked_axes(axes),
            _scatter=Scatter(),
            _correlated=None,
            kappa_slopes=None
            if kappa_slopes is None
            else _checks.vector("kappa_slopes", kappa_slopes),
        )

    def logpdf(
        self,
        y: ArrayLike,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        xk: ArrayLike | None = None,
        xm: ArrayLike | None = None,
        precision: ArrayLike | None = None,
    ) -> Array:
        """The log density of each response, given its covariates.

        Parameters
        ----------
        y : (n, p)
            Unit vectors. One row of covariates serves for all of them.
        xs, xe, xk, xm : optional
            Rows of covariates, used as given. `SphericalRegression.design` makes them for a fit.
        precision : (n,), optional
            Each row's known κ, to which `errors` add further scatter.

        Returns
        -------
        ndarray (n,)
        """
        return logpdf_at(self, with_precision(self._observed(y, xs, xe, xk, xm), precision))

    def sample(
        self,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        xk: ArrayLike | None = None,
        *,
        n: int | None = None,
        seed: Seed = None,
        xm: ArrayLike | None = None,
        precision: ArrayLike | None = None,
    ) -> Array:
        """Draw one response for each row of covariates.

        Parameters
        ----------
        xs, xe, xk, xm : optional
            Rows of covariates, used as given. `SphericalRegression.design` makes them for a fit.
        n : int, optional
            The number of draws, if there is one row of covariates or none.
        seed : int or numpy.random.Generator, optional
        precision : (n,), optional
            As for `logpdf`.

        Returns
        -------
        ndarray (n, p)
        """
        data = self._covariates(xs, xe, xk, xm, None if n is None else _checks.count("n", n))
        return sample_at(self, with_precision(data, precision), _checks.generator(seed), transport)

    def frames(
        self, xs: ArrayLike | None = None, xe: ArrayLike | None = None, xm: ArrayLike | None = None
    ) -> Array:
        """The mean and the error axes at each row. For isotropic errors the axes are arbitrary.

        Parameters
        ----------
        xs, xe, xm : optional
            Rows of covariates, used as given. `SphericalRegression.design` makes them for a fit.

        Returns
        -------
        ndarray (n, p, p)
            With the columns μ(x), γ2(x), ..., γp(x).
        """
        return frames_at(self, checked_covariates(self.link.shape, xs, xe, xm), carry=transport)

    def rotated_residuals(
        self,
        y: ArrayLike,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        xm: ArrayLike | None = None,
    ) -> Array:
        """Jupp's (1988) residuals: the part of y across its mean, transported to the base.

        Parameters
        ----------
        y : (n, p)
        xs, xe, xm : optional
            Rows of covariates, used as given. `SphericalRegression.design` makes them for a fit.

        Returns
        -------
        ndarray (n, p)
        """
        if self.Gamma0 is None:
            raise InputError("Gamma0 is None, so there is no base to transport residuals to")
        xk = None if self.kappa_slopes is None else np.zeros((1, len(self.kappa_slopes)))
        return rotated_residuals_at(self, self._observed(y, xs, xe, xk, xm))

    def _covariates(
        self,
        xs: ArrayLike | None,
        xe: ArrayLike | None,
        xk: ArrayLike | None,
        xm: ArrayLike | None,
        n: int | None,
    ) -> Data:
        """Checked covariates, with single rows repeated to the common length."""
        data, slopes = checked_covariates(self.link.shape, xs, xe, xm), self.kappa_slopes
        if (xk is None) != (slopes is None):
            cause = "missing, but the" if xk is None else "given, but no"
            raise InputError(f"xk: {cause} concentration depends on covariates")
        xk = np.empty((1, 0)) if slopes is None else _checks.table("xk", xk, len(slopes))
        if self._scatter.model and xm is None:
            raise InputError("xm: missing; the errors have terms whose columns are in design()")
        n = n or max(data.n, len(xk))
        for name, rows in (("xs" if len(data.xs) else "xe", data.n), ("xk", len(xk))):
            if rows not in (1, n):
                raise InputError(f"{name}: it has {rows} rows, but {n} are needed")
        blocks = (data.y, data.xs, data.xe, _checks.finite("xk", xk).T, data.xm)
        y, xs, xe, xk, xm = (np.broadcast_to(block, (len(block), n)) for block in blocks)
        return replace(Data.from_rows(n), y=y, xs=xs, xe=xe, xk=xk, xm=xm)

    def _observed(
        self,
        y: ArrayLike,
        xs: ArrayLike | None,
        xe: ArrayLike | None,
        xk: ArrayLike | None,
        xm: ArrayLike | None,
    ) -> Data:
        rows = _checks.directions("y", y, self.errors.p)
        data = self._covariates(xs, xe, xk, xm, len(rows))
        return replace(data, y=rows.T)


def checked_axes(axes: Any) -> str | ErrorAxes:
    return axes if isinstance(axes, ErrorAxes) else _checks.choice("axes", axes, AXES)


def unchecked(
    link: Link,
    errors: ErrorDistribution,
    Gamma0: Array | None,
    axes: str | ErrorAxes,
    kappa_slopes: Array | None = None,
    _scatter: Scatter = Scatter(),  # noqa: B008
    _correlated: Correlated | None = None,
) -> Parameters:
    """Build `Parameters` from fields that are valid by construction."""
    params = Parameters.__new__(Parameters)
    vars(params).update(
        link=link,
        errors=errors,
        Gamma0=Gamma0,
        axes=axes,
        kappa_slopes=kappa_slopes,
        _scatter=_scatter,
        _correlated=_correlated,
    )
    return params


def changed(params: Parameters, **fields: Any) -> Parameters:
    return unchecked(**{**vars(params), **fields})


def kappa_at(params: Parameters, data: Data) -> Array:
    """The concentration: (n,) if it differs among the rows, else (1,)."""
    return params.errors.family._with_known(further_kappa(params, data), data.known)


def relative_kappa(params: Parameters, data: Data) -> Array:
    """`kappa_at`, as a multiple of a typical row's."""
    family = params.errors.family
    typical = family._kappa(family._variance(params.errors.kappa) + data.typical_known)
    return kappa_at(params, data) / typical


def further_kappa(params: Parameters, data: Data) -> Array:
    """The concentration of the scatter that is not known beforehand."""
    link, kappa = params.link, params.errors.kappa * np.exp(kappa_terms(params, data))
    power = params.errors.family._precision_power
    kappa = kappa / data.unexplained[0] ** power if len(data.unexplained) else kappa
    if link._projection is None:
        return kappa
    vectors = vectors_of(link, data)
    squares = np.append(np.vecdot(vectors, vectors), link._length**2)
    factors = link._projection.factor(squares + 1e-300, power, link.shape.p)
    return kappa * factors[:-1] / factors[-1]


def kappa_terms(params: Parameters, data: Data) -> Array:
    """What its own terms add to log κ: (n,), or (1,) if it has none."""
    (model, blocks), slopes = params._scatter, params.kappa_slopes
    return (np.zeros(1) if slopes is None else slopes @ data.xk) + model.log_kappa(blocks, data)


def stretch_at(params: Parameters, data: Data) -> Array | None:
    """What covariates of the shape multiply each row's axes by: (p - 1, n), or None."""
    return params._scatter.model.stretch(params._scatter.blocks, data)


def anchor_of(params: Parameters) -> Array:
    """Gamma0, or a stand-in for it."""
    return _any_frame(params.link.shape.p) if params.Gamma0 is None else params.Gamma0


@lru_cache(maxsize=16)
def _any_frame(p: int) -> Array:
    """A frame at a point that no exact example has as an antipode."""
    return _checks.frozen(complete(unit(np.sqrt(np.arange(2.0, p + 2)))))


def frames_at(
    params: Parameters, data: Data, mean: Array | None = None, carry: _Carry = reflect
) -> Array:
    """The mean and the error axes (n, p, p) of each row. Its `mean` may be given."""
    anchor, mean = anchor_of(params), mean_at(params.link, data) if mean is None else mean
    if isinstance(params.axes, ErrorAxes):
        return np.transpose(own_frame(params.axes, mean.T, data)) @ anchor
    if params.axes in FRAMES:
        return rotation_frames(mean, params.axes) @ anchor
    if params.axes == "gram_schmidt":
        return gram_schmidt_frames(anchor, mean)
    axes = carry(anchor[:, 0], mean[:, None], anchor.T[1:])
    return T(np.concatenate([mean[:, None], axes], axis=1))


def coordinates(params: Parameters, data: Data, mean: Array | None = None) -> Array:
    """z (n, p): each response in the frame at its mean."""
    anchor, mean = anchor_of(params), mean_at(params.link, data) if mean is None else mean
    if params.axes != "transport":
        return np.einsum("ijk,ji->ik", frames_at(params, data, mean), data.y)
    z = reflect(anchor[:, 0], mean, data.y.T) @ anchor
    z[:, 0] *= -1
    return z


def errors_at(params: Parameters, data: Data, mean: Array | None = None) -> tuple[Array, Array]:
    """The errors (n, p) as the family has them, before any stretch; and the log Jacobian."""
    stretch = stretch_at(params, data)
    z, log_jacobian = stretched(
        coordinates(params, data, mean).T, None if stretch is None else 1 / stretch
    )
    return z.T, log_jacobian


def _errors_of_images(params: Parameters, data: Data) -> list[tuple[Array, Array]]:
    mean, images = mean_at(params.link, data), mixing_of(params.errors.family).group.images(data.y)
    return [errors_at(params, data.with_response(y), mean) for y in images]


def given_neighbours(
    params: Parameters, data: Data, means: Array, neighbours: Array | None = None
) -> Conditional:
    """What the `neighbours` say of the last rows; by default, of all. `means` is (n, p)."""
    (dependence, blocks), errors = cast(Correlated, params._correlated), params.errors
    own = dependence.variance if params.link._projection else errors.family._variance(errors.kappa)
    parameters = dependence.parameters(blocks, own, bool(len(data.known)))
    neighbours = dependence.graph(data.sites)[1] if neighbours is None else neighbours
    return conditional(dependence, parameters, data, np.ascontiguousarray(means.T), neighbours)


def innovations(params: Parameters, data: Data) -> Data:
    """Independent rows with the same densities: each is carried from its centre to its mean."""
    if not (params._correlated and len(data.sites)):
        return data
    means = mean_at(params.link, data)
    return carried_back(data, means, given_neighbours(params, data, means))


def carried_back(data: Data, means: Array, given: Conditional) -> Data:
    """The `innovations` of rows that have these `means` (n, p)."""
    if len(y := data.y):
        y = given.group.nearest(y.T, given.centres.T).T if given.group.is_rotation else y
        y = rotated(given.centres, means.T, y)
    rows = data.without_sites().with_response(y)
    vars(rows)["unexplained"] = given.unexplained[None]  # which keeps the features of any smooths
    return rows


def logpdf_at(params: Parameters, data: Data, of_errors: bool = False) -> Array:
    """The log densities (n,) of the responses, or else `of_errors`."""

    def of_block(rows: Data) -> Array:
        kappa, images = kappa_at(params, rows), _errors_of_images(params, rows)
        return log_mean(
            [log_density(params.errors, z, kappa) + log * (not of_errors) for z, log in images]
        )

    return np.concatenate(list(map(of_block, innovations(params, data).blocks(4096))))


def memberships_at(params: Parameters, data: Data) -> dict[str, Array]:
    """Each row's chance (n,) of being "normal", "reversed" and an "outlier", where it can be."""
    found = [
        memberships(
            params.errors, [z for z, _ in _errors_of_images(params, rows)], kappa_at(params, rows)
        )
        for rows in innovations(params, data).blocks(8192)
    ]
    return {name: np.concatenate([each[name] for each in found]) for name in found[0]}


def unmixed(params: Parameters, data: Data) -> tuple[Parameters, Data]:
    """The model without its mixture, and rows that suit that.

    Those that are probably reversed are turned back, axes and rotations become their images that
    are nearest the means, and outliers lose their weight, unless no row would be left.
    """
    if not any(mixing := mixing_of(params.errors.family)):
        return params, data
    y, weights = data.y, data.weights
    if mixing.blocks:
        chances = memberships_at(params, data)
        y = y * np.where(chances.get("reversed", 0) > chances["normal"], -1, 1)
        kept = weights * (chances["normal"] + chances.get("reversed", 0))
        weights = kept if kept.sum() > weights.mean() else weights
    if mixing.group:
        y = np.ascontiguousarray(mixing.group.nearest(data.y.T, mean_at(params.link, data)).T)
    return changed(params, errors=core_errors(params.errors)), replace(data, y=y, weights=weights)


def sample_at(
    params: Parameters, data: Data, rng: np.random.Generator, carry: _Carry = reflect
) -> Array:
    return sample_around(params, data, mean_at(params.link, data), rng, carry)


def sample_around(
    params: Parameters, data: Data, mean: Array, rng: np.random.Generator, carry: _Carry = reflect
) -> Array:
    if (own := params._correlated) and len(data.sites):
        given = given_neighbours(params, data := data.with_response(mean.T), mean)

        def drawn(rows: Any, unexplained: Array) -> Array:
            some = replace(data.without_sites().take(rows), unexplained=unexplained[None])
            return sample_around(params, some, mean[rows], rng, carry)

        return in_turn(own.model, own.model.graph(data.sites)[0], given, mean, drawn)
    z = draw(params.errors, kappa_at(params, data) * np.ones(data.n), rng)
    z = stretched(z.T, stretch_at(params, data))[0].T
    if params.axes != "transport":
        return np.einsum("ijk,ik->ij", frames_at(params, data, mean), z)
    anchor = anchor_of(params)
    return np.ascontiguousarray(
        z[:, :1] * mean + carry(anchor[:, 0], mean, z[:, 1:] @ anchor.T[1:])
    )


def rotated_residuals_at(params: Parameters, data: Data) -> Array:
    mean, y = mean_at(params.link, data), data.y.T
    if params.axes not in AXES[:2]:  # there is no base but e1 of the rule's own frame
        return coordinates(params, data, mean)[:, 1:] @ anchor_of(params).T[1:]
    return transport(mean, anchor_of(params)[:, 0], y - np.vecdot(y, mean)[:, None] * mean)
