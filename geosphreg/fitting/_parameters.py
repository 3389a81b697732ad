"""A complete set of parameters: link, error distribution and axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._linalg import T, complete, rotation_signs
from geosphreg._typing import Array, Seed
from geosphreg.families._axes import gram_schmidt_frames
from geosphreg.families._base import ErrorDistribution
from geosphreg.families._vmf import VonMisesFisher
from geosphreg.geometry._sphere import reflect, transport
from geosphreg.links._base import Link

AXES = ("transport", "gram_schmidt")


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
    axes : {"transport", "gram_schmidt"}
        How the axes get from Gamma0 to each mean.
    kappa_slopes : (qk,), optional
        The concentration at covariates xk is ``errors.kappa * exp(xk @ kappa_slopes)``.
    """

    link: Any
    errors: Any
    Gamma0: Any
    axes: str
    kappa_slopes: Any

    def __init__(
        self,
        link: Link,
        errors: ErrorDistribution,
        Gamma0: ArrayLike | None = None,
        *,
        axes: str = "transport",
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
        if Gamma0 is None and p > 2 and not errors.family.isotropic:
            raise InputError("Gamma0: missing; errors that are not isotropic need axes")
        self.__dict__.update(
            link=link,
            errors=errors,
            Gamma0=None if Gamma0 is None else _checks.orthogonal("Gamma0", Gamma0, p),
            axes=_checks.choice("axes", axes, AXES),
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
    ) -> Array:
        """Log densities (n,) of `y` (n, p). One row of covariates serves for all rows of y."""
        return self._logpdf(self._observed(y, xs, xe, xk))

    def sample(
        self,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        xk: ArrayLike | None = None,
        *,
        n: int | None = None,
        seed: Seed = None,
    ) -> Array:
        """One response per row of covariates; `n` of them if there is one row, or none."""
        data = self._covariates(xs, xe, xk, None if n is None else _checks.count("n", n))
        return self._sample(data, _checks.generator(seed), transport)

    def frames(self, xs: ArrayLike | None = None, xe: ArrayLike | None = None) -> Array:
        """Matrices (n, p, p) with columns μ(x), γ2(x), ..., γp(x).

        For isotropic errors the axes are an arbitrary choice.
        """
        return self._frames(self.link(xs, xe), transport)

    def rotated_residuals(
        self, y: ArrayLike, xs: ArrayLike | None = None, xe: ArrayLike | None = None
    ) -> Array:
        """Jupp's residuals (n, p): the part of y across its mean, transported to the base."""
        if self.Gamma0 is None:
            raise InputError("Gamma0 is None, so there is no base to transport residuals to")
        xk = None if self.kappa_slopes is None else np.zeros((1, len(self.kappa_slopes)))
        return self._rotated_residuals(self._observed(y, xs, xe, xk), self.Gamma0[:, 0])

    def _covariates(self, xs: Any, xe: Any, xk: Any, n: int | None) -> Data:
        """Checked covariates, with single rows repeated to the common length."""
        data = self.link._covariates(xs, xe)
        if (xk is None) != (self.kappa_slopes is None):
            cause = "missing, but the" if xk is None else "given, but no"
            raise InputError(f"xk: {cause} concentration depends on covariates")
        xk = np.empty((1, 0)) if xk is None else _checks.table("xk", xk, len(self.kappa_slopes))
        n = n or max(data.n, len(xk))
        for name, rows in (("xs" if len(data.xs) else "xe", data.n), ("xk", len(xk))):
            if rows not in (1, n):
                raise InputError(f"{name}: it has {rows} rows, but {n} are needed")
        blocks = (data.y, data.xs, data.xe, _checks.finite("xk", xk).T)
        y, xs, xe, xk = (np.broadcast_to(block, (len(block), n)) for block in blocks)
        return Data(y, xs, xe, xk, np.ones(n))

    def _observed(self, y: ArrayLike, xs: Any, xe: Any, xk: Any) -> Data:
        rows = _checks.directions("y", y, self.errors.p)
        data = self._covariates(xs, xe, xk, len(rows))
        return Data(rows.T, data.xs, data.xe, data.xk, data.weights)

    def _kappa(self, data: Data) -> Array:
        """The concentration: (n,) if it has covariates, else (1,)."""
        if self.kappa_slopes is None:
            return np.array([self.errors.kappa])
        return self.errors.kappa * np.exp(self.kappa_slopes @ data.xk)

    def _anchor(self, mean: Array) -> Array:
        """Gamma0; failing that, a frame at a point that no exact example has as an antipode."""
        if self.Gamma0 is not None:
            return self.Gamma0
        slopes = np.sqrt(np.arange(2.0, mean.shape[1] + 2))  # no special direction
        return complete(slopes / np.linalg.norm(slopes))

    def _frames(self, mean: Array, carry: Any = reflect) -> Array:
        anchor = self._anchor(mean)
        if self.axes == "gram_schmidt":
            return gram_schmidt_frames(anchor, mean)
        axes = carry(anchor[:, 0], mean[:, None], anchor.T[1:])
        return T(np.concatenate([mean[:, None], axes], axis=1))

    def _coordinates(self, data: Data) -> Array:
        """z (n, p): each response in the frame at its mean."""
        mean, y = self.link._mean(data), data.y.T
        if self.axes == "gram_schmidt":
            return np.einsum("ijk,ij->ik", self._frames(mean), y)
        anchor = self._anchor(mean)
        z = reflect(anchor[:, 0], mean, y) @ anchor
        z[:, 0] *= -1
        return z

    def _logpdf(self, data: Data) -> Array:
        blocks = data.blocks(4096)
        return np.concatenate(
            [self.errors._logpdf(self._coordinates(b), self._kappa(b)) for b in blocks]
        )

    def _sample(self, data: Data, rng: np.random.Generator, carry: Any = reflect) -> Array:
        mean = self.link._mean(data)
        z = self.errors._sample(np.broadcast_to(self._kappa(data), data.n), rng)
        if self.axes == "gram_schmidt":
            return np.einsum("ijk,ik->ij", self._frames(mean), z)
        anchor = self._anchor(mean)
        return z[:, :1] * mean + carry(anchor[:, 0], mean, z[:, 1:] @ anchor.T[1:])

    def _rotated_residuals(self, data: Data, base: Array) -> Array:
        mean, y = self.link._mean(data), data.y.T
        return transport(mean, base, y - np.vecdot(y, mean)[:, None] * mean)

    @classmethod
    def _unchecked(
        cls, link: Link, errors: ErrorDistribution, Gamma0: Any, axes: str, kappa_slopes: Any = None
    ) -> "Parameters":
        """From fields that are valid by construction."""
        params = cls.__new__(cls)
        params.__dict__.update(
            link=link, errors=errors, Gamma0=Gamma0, axes=axes, kappa_slopes=kappa_slopes
        )
        return params

    def _replace(self, **changes: Any) -> "Parameters":
        return self._unchecked(**{**vars(self), **changes})

    def _with_sorted_axes(self) -> "Parameters":
        """The same distribution with the widest axis first and the signs of Gamma0 fixed."""
        if self.Gamma0 is None or self.axes == "gram_schmidt":
            return self
        widths, errors, Gamma0 = self.errors._widths(), self.errors, self.Gamma0
        if widths is not None:
            order = np.argsort(-widths, kind="stable")
            errors, Gamma0 = errors._permuted(order), Gamma0[:, np.append(0, order + 1)]
        return self._replace(errors=errors, Gamma0=_checks.frozen(Gamma0 * rotation_signs(Gamma0)))

    def _estimates(self) -> dict[str, Array]:
        """The quantities that get standard errors and bootstrap intervals."""
        slopes = {} if self.kappa_slopes is None else {"kappa_slopes": self.kappa_slopes}
        return {**self.errors._estimates(), **slopes, **self.link._estimates()}

    def _flat_estimates(self) -> Array:
        return np.concatenate([np.ravel(block) for block in self._estimates().values()])

    def _aligned(self, reference: "Parameters") -> "Parameters":
        """The same distribution with the link's columns, and the axes' signs, as in `reference`."""
        Gamma0 = self.Gamma0
        if Gamma0 is not None:
            signs = np.where(np.sum(Gamma0 * reference.Gamma0, axis=0) < 0, -1, 1)
            Gamma0 = _checks.frozen(Gamma0 * np.append(1, signs[1:]))
        if self.axes == "gram_schmidt":  # the order of the columns is part of the model
            return self._replace(Gamma0=Gamma0)
        return self._replace(link=self.link._aligned(reference.link), Gamma0=Gamma0)
