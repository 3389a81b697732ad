"""Any family, with some of its responses reversed or replaced by outliers.

With g the family's own density, π the share of reversed rows and ε that of outliers,

    f(z) = (1 - ε) ((1 - π) g(z) + π g(-z)) + ε / area.

For axes π is one half. The density of a crystal's orientation is then averaged over its images.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, cast

import autograd.numpy as anp
import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._base import ErrorDistribution, Family
from geosphreg.geometry._factors import Factor, Share
from geosphreg.geometry._groups import AXIAL, DIRECTIONS, Group

SYMMETRIES = ("axial", "polarity")
#: No share is below this, so that every response has some density.
_LEAST = 1e-9


class Mixing(NamedTuple):
    """The model's options ``symmetry`` and ``robust``. Rotations are "axial", with a `group`."""

    symmetry: str | None = None
    robust: bool = False
    group: Group = DIRECTIONS

    def around(self, family: Family) -> Family:
        return Mixture(family, self) if any(self) else family

    @property
    def alike(self) -> Group:
        """The images of a response that lie about the same mean. A reversed row is one."""
        return AXIAL if self.symmetry == "polarity" else self.group

    @property
    def blocks(self) -> list[str]:
        """The shares that are estimated."""
        return ["reversals"] * (self.symmetry == "polarity") + ["outliers"] * self.robust

    def shares(self, shape: Point) -> dict[str, Boxed]:
        """π and ε, each of shape (1,), unless the model has no such rows.

        Outliers are at most half of the rows.
        """
        shares = {"reversals": np.full(1, 0.5)} if self.symmetry == "axial" else {}
        for name in self.blocks:
            most = 0.5 if name == "outliers" else 1 - 2 * _LEAST
            shares[name] = _LEAST + most * anp.sin(shape[name]) ** 2
        return shares

    def point(self, reversals: float, outliers: float) -> Point:
        """The blocks that give these shares."""
        angles = {"reversals": reversals, "outliers": min(2 * outliers, 1)}
        return {name: np.arcsin(np.sqrt([angles[name]])) for name in self.blocks}


def log_area(p: int) -> float:
    """The log surface area of the unit sphere of R^p."""
    return math.log(2) + p / 2 * math.log(math.pi) - math.lgamma(p / 2)


def mixing_of(family: Family) -> Mixing:
    return family.mixing if isinstance(family, Mixture) else Mixing()


def core_family(family: Family) -> Family:
    return family.core if isinstance(family, Mixture) else family


class Mixture(Family):
    """The family `core` under `mixing`."""

    def __init__(self, core: Family, mixing: Mixing) -> None:
        self.core, self.mixing = core, mixing
        self.name, self.isotropic = core.name, core.isotropic
        self._is_smooth, self._precision_power = core._is_smooth, core._precision_power
        self._variance_unit = core._variance_unit

    def manifolds(self, p: int) -> dict[str, Factor]:
        if taken := set(own := self.core._factors(p)) & set(self.mixing.blocks):
            raise InputError(f"family: the mixture has a block {taken.pop()!r}; rename your own")
        return own | {name: Share() for name in self.mixing.blocks}

    def core_shape(self, shape: Point) -> Point:
        return {name: block for name, block in shape.items() if name not in self.mixing.blocks}

    def parts(self, either_way: Callable[[bool], Boxed], shape: Point, p: int) -> dict[str, Boxed]:
        """The logarithm of each term of f. `either_way` gives log g, of reversed rows or not."""
        shares = self.mixing.shares(shape)
        reversals, outliers = shares.get("reversals", 0.0), shares.get("outliers", 0.0)
        parts = {"normal": either_way(False) + anp.log((1 - reversals) * (1 - outliers))}
        if "reversals" in shares:
            parts["reversed"] = either_way(True) + anp.log(reversals * (1 - outliers))
        if "outliers" in shares:
            parts["outlier"] = anp.log(outliers) - log_area(p)
        return parts

    def parts_at(self, density: Any, z: Boxed, kappa: Boxed, shape: Point) -> dict[str, Boxed]:
        own = self.core_shape(shape)
        return self.parts(lambda back: density(-z if back else z, kappa, own), shape, z.shape[1])

    def log_density(self, z: Boxed, kappa: Boxed, shape: Point) -> Boxed:
        return _log_sum(self.parts_at(self.core.log_density, z, kappa, shape))

    def start(self, variances: Array) -> tuple[float, Point]:
        kappa, shape = self.core.start(variances)
        return kappa, shape | self.mixing.point(0.25, 0.05)

    def sample(self, kappa: Array, shape: Point, p: int, rng: np.random.Generator) -> Array:
        z = self.core.sample(kappa, self.core_shape(shape), p, rng)
        shares = self.mixing.shares(shape)
        z[rng.random(len(z)) < shares.get("reversals", 0)] *= -1
        lost = rng.random(len(z)) < shares.get("outliers", 0)
        z[lost] = unit(rng.standard_normal((lost.sum(), p)))
        return z

    @property
    def _distribution(self) -> type[ErrorDistribution]:
        return MixedErrors

    @property
    def _is_own(self) -> bool:
        return self.core._is_own

    @property
    def _can_sample(self) -> bool:
        return self.core._can_sample

    def _options(self) -> dict[str, Any]:
        return self.core._options()

    def _normalised(self) -> Family | None:
        return (exact := self.core._normalised()) and self.mixing.around(exact)

    def _objective(self, z: Boxed, kappa: Boxed, shape: Point) -> Boxed:
        return _log_sum(self.parts_at(self.core._objective, z, kappa, shape))

    def _of_spread(self, gap: Boxed, spread: Boxed, kappa: Boxed, shape: Point, p: int) -> Boxed:
        def either_way(back: bool) -> Boxed:
            return self.core._of_spread(2 - gap if back else gap, spread, kappa, shape, p)

        return _log_sum(self.parts(either_way, shape, p))

    def _axis_weights(self, shape: Point, p: int) -> Boxed:
        return self.core._axis_weights(shape, p)

    def _precisions(self, kappa: Boxed, shape: Point, p: int) -> Boxed:
        return self.core._precisions(kappa, self.core_shape(shape), p)

    def _widths(self, errors: ErrorDistribution) -> Array:
        return self.core._widths(core_errors(errors))

    def _permuted(self, errors: ErrorDistribution, order: Array) -> ErrorDistribution | None:
        core = self.core._permuted(core_errors(errors), order)
        return core and self._build(errors.kappa, {**errors.shape, **core.shape}, errors.p)

    def _reported(self, p: int) -> dict[str, Factor]:
        return self.core._reported(p) | {name: Share() for name in self.mixing.blocks}

    def _estimates(self, errors: ErrorDistribution) -> dict[str, Array]:
        shares = {name: np.array(getattr(errors, name)) for name in self.mixing.blocks}
        return self.core._estimates(core_errors(errors)) | shares

    def _rises(self, errors: ErrorDistribution, kappa: float) -> bool:
        return self.core._rises(core_errors(errors), kappa)


def _log_sum(parts: dict[str, Boxed]) -> Boxed:
    return reduce(anp.logaddexp, parts.values())


def log_mean(logs: Sequence[Boxed]) -> Boxed:
    """The logarithm of the mean of some densities."""
    return reduce(anp.logaddexp, logs) - math.log(len(logs))


class MixedErrors(ErrorDistribution):
    """The errors of a fit with ``symmetry`` or ``robust``. It has the attributes of `core` too."""

    @property
    def core(self) -> ErrorDistribution:
        """The distribution of a row that is neither reversed nor an outlier."""
        family = cast(Mixture, self.family)
        return family.core._build(self.kappa, dict(self.shape), self.p)

    @property
    def reversals(self) -> float:
        """The share of reversed rows; one half for axes."""
        return self._share("reversals")

    @property
    def outliers(self) -> float:
        """The share of rows that are uniform on the sphere."""
        return self._share("outliers")

    def _share(self, name: str) -> float:
        return float(mixing_of(self.family).shares(dict(self.shape)).get(name, [0])[0])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.core, name)


def core_errors(errors: ErrorDistribution) -> ErrorDistribution:
    return errors.core if isinstance(errors, MixedErrors) else errors


def memberships(errors: ErrorDistribution, images: list[Array], kappa: Array) -> dict[str, Array]:
    """Each row's chance (n,) of being "normal", "reversed" and an "outlier", where it can be."""
    if not isinstance(family := errors.family, Mixture):
        return {"normal": np.ones(len(images[0]))}
    found = [family.parts_at(family.core.log_density, z, kappa, dict(errors.shape)) for z in images]
    parts = {name: log_mean([each[name] for each in found]) for name in found[0]}
    total = _log_sum(parts)
    return {name: np.exp(part - total) for name, part in parts.items()}
