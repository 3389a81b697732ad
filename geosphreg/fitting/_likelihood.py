"""The negative log-likelihood: link, then axes, then family; and the same steps in reverse."""

from functools import cached_property, partial
from typing import Any

import autograd.numpy as anp
import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array, Point
from geosphreg.families._axes import Axes
from geosphreg.families._base import Family
from geosphreg.fitting._objective import Objective, autograd_second_order, batched_second_order
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._space import Space
from geosphreg.geometry._factors import Euclidean, Factor, Positive
from geosphreg.links._base import LinkModel

#: Numbers per array in a block of rows, so that a block's intermediates stay in the cache.
_BLOCK = 24_000


def model_space(link: LinkModel, axes: Axes, family: Family, data: Data) -> Space:
    """The product of every stage's manifolds."""
    concentration: dict[str, Factor] = {"kappa": Positive(1, limit=1e13)}
    if len(data.xk):
        concentration["kappa_slopes"] = Euclidean(len(data.xk))
    p = len(data.y)
    stages = [link._factors(data), axes.manifolds(p), concentration, family.manifolds(p)]
    factors = {name: factor for stage in stages for name, factor in stage.items()}
    if len(factors) < sum(map(len, stages)):
        names = [name for stage in stages for name in stage]
        raise InputError(f"link, family: two parameter blocks share a name, among {names}")
    return Space(factors)


class Likelihood(Objective):
    """Minus the weighted log-likelihood of `data`.

    With `analytic`, the gradient chains the stages' pull-backs. If all of those are written by
    hand, the Hessian is one batched complex step of that gradient.
    """

    def __init__(
        self, link: LinkModel, axes: Axes, family: Family, data: Data, analytic: bool = True
    ) -> None:
        self.link, self.axes, self.family, self.data = link, axes, family, data
        self.analytic = analytic
        self.space = model_space(link, axes, family, data)
        self.p = len(data.y)
        self._blocks = data.blocks(_BLOCK // self.p) if analytic else [data]
        self.exact = not (analytic and data.hessian_rows and data.hessian_rows < data.n)

    def _kappa(self, point: Point, data: Data) -> Any:
        kappa = point["kappa"][..., None]
        if len(data.xk):
            return kappa * anp.exp(point["kappa_slopes"][..., None, :] @ data.xk)
        return kappa

    def rows(self, x: Any, data: Data, smooth: bool = True) -> Any:
        """Each row's log density (n,); if `smooth`, as the solver sees it."""
        point = self.space.unpack(x)
        z, _ = self.axes.forward(point, self.link._value(point, data), data.y)
        density = self.family._objective if smooth else self.family._value
        return density(z, self._kappa(point, data), point, self.p)[0]

    def cost(self, x: Any) -> Any:
        return sum(self._block_cost(block, x) for block in self._blocks)

    def loglik(self, x: Array) -> float:
        value = float(sum(self.rows(x, block, False) @ block.weights for block in self._blocks))
        return value if np.isfinite(value) else -np.inf

    def _chain(self, data: Data, x: Array) -> Array:
        """The gradient over one block of rows, at a point or a batch of them."""
        point = self.space.unpack(x)
        mean, link_pullback = self.link._forward(point, data)
        z, axes_pullback = self.axes.forward(point, mean, data.y)
        kappa = self._kappa(point, data)

        d_z, d_kappa, gradient = self.family._gradient(z, kappa, point, self.p, -data.weights)
        d_log_kappa = (d_kappa * kappa)[..., 0, :]
        gradient["kappa"] = d_log_kappa.sum(axis=-1, keepdims=True) / point["kappa"]
        if len(data.xk):
            gradient["kappa_slopes"] = d_log_kappa @ data.xk.T
        d_mean, from_axes = axes_pullback(d_z)
        gradient.update(link_pullback(d_mean))
        for name, block in from_axes.items():  # the axes may use a block of the link
            gradient[name] = gradient[name] + block if name in gradient else block
        return self.space.pack(gradient, x.shape[:-1])

    def gradient(self, x: Array) -> Array:
        if not self.analytic:
            return super().gradient(x)
        return sum(self._chain(block, x) for block in self._blocks)  # type: ignore[return-value]

    def second_order(self, x: Array, directions: Array, rough: bool = False) -> tuple[Array, Array]:
        if self.exact:
            return self._second_order(self.data, x, directions, rough)
        sample = self._sample
        gradient, products = self._second_order(sample, x, directions, rough)
        share = self.data.weights.sum() / sample.weights.sum()
        return share * gradient, share * products

    @cached_property
    def _sample(self) -> Data:
        rng = np.random.default_rng(0)
        return self.data.take(rng.choice(self.data.n, self.data.hessian_rows, replace=False))

    def _second_order(
        self, data: Data, x: Array, directions: Array, rough: bool
    ) -> tuple[Array, Array]:
        if self.analytic and self.link._analytic and self.family._analytic:
            rows = max(32, _BLOCK // (self.p * len(directions)))
            parts = (
                batched_second_order(partial(self._chain, b), x, directions, rough)
                for b in data.blocks(rows)
            )
        else:
            parts = (
                autograd_second_order(partial(self._block_cost, block), x, directions)
                for block in data.blocks(_BLOCK)
            )
        gradient, products = next(parts)
        for more_gradient, more_products in parts:
            gradient, products = gradient + more_gradient, products + more_products
        return gradient, products

    def _block_cost(self, data: Data, x: Any) -> Any:
        return -(self.rows(x, data) * data.weights).sum()

    def is_singular(self, x: Array) -> bool:
        # Among many rows, some mean is near the antipode by chance alone.
        return self.singular_distance(x) < 1e-4 * min(1, np.sqrt(100 / self.data.n))

    def singular_distance(self, x: Array) -> float:
        """The angle from the base to the nearest antipode of a fitted mean."""
        point = self.space.unpack(x)
        base = self.axes.base(point)
        if base is None:
            return np.inf
        gaps = (self.link._value(point, block) + base[:, None] for block in self._blocks)
        chord = np.sqrt(min((gap * gap).sum(axis=0).min() for gap in gaps))
        return float(2 * np.arcsin(min(chord / 2, 1)))

    def parameters(self, x: Array, rule: str = "transport") -> Parameters:
        """The parameters at `x`, column for column."""
        point = self.space.unpack(x)
        Gamma0 = self.axes.Gamma0(point)
        return Parameters._unchecked(
            link=self.link._build(point, self.data.shape),
            errors=self.family._build(float(point["kappa"][0]), point, self.p),
            Gamma0=None if Gamma0 is None else _checks.frozen(Gamma0),
            axes="transport" if Gamma0 is None else rule,
            kappa_slopes=_checks.frozen(point["kappa_slopes"]) if len(self.data.xk) else None,
        )
