"""The projected link: the mean is the direction of a linear predictor, whose length sets κ.

With ESAG errors on the circle, it is the projected normal regression of Presnell, Morrison and
Littell (1998). Its means can go all the way round the sphere, and can fade away and reverse.
"""

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor
from geosphreg.geometry._sphere import direction
from geosphreg.links._base import Link, Projection
from geosphreg.links._built_in import BuiltInLink

#: The ambient names of the blocks, under which a ridge knows them.
_AMBIENT = {"A": "Omega_s", "W": "Omega_e", "intercept": "intercept"}


class Projected(BuiltInLink):
    """``link="projected"``: m = A xs + W xe. Without xe it has the block `intercept`."""

    name = "projected"
    _projection: Projection = Projection()

    def _factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]:
        k, (_, qs, qe) = self._width(shape.p), shape
        spherical: dict[str, Factor] = {"A": Euclidean(k, qs)} if qs else {}
        return spherical | ({"W": Euclidean(k, qe)} if qe else {"intercept": Euclidean(k)})

    def _ambient(self, point: Point) -> Point:
        return {_AMBIENT[name]: point[name] for name in _AMBIENT if name in point}

    def _mean(self, ambient: Point, data: Data) -> Boxed:
        return direction(self._vectors(ambient, data))

    def _vectors(self, ambient: Point, data: Data, shift: Boxed = None) -> Boxed:
        return self._predictor(ambient, data, shift)

    def _predictor(self, ambient: Point, data: Data, shift: Boxed = None) -> Boxed:
        if "intercept" in ambient:
            m = ambient["intercept"][:, None] * np.ones(data.n)
        else:
            m = anp.dot(ambient["Omega_e"], data.xe)
        m = m + anp.dot(ambient["Omega_s"], data.xs) if "Omega_s" in ambient else m
        return m if shift is None else m + shift

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        """Least squares on the coordinates of y; after the first, with random weights."""
        weights = data.weights * (rng.exponential(size=data.n) ** 2 if index else 1)
        points = self._projection.embedded(data.y)
        link = self.nearest(points.T, data.with_weights(weights))
        left = points - self._predictor(self._ambient(dict(link.arrays)), data)
        variance = np.average(np.sum(left**2, axis=0), weights=data.weights) / (len(data.y) - 1)
        blocks = {name: block / np.sqrt(variance + 1e-12) for name, block in link.arrays.items()}
        return self._build(blocks, data.shape)

    def nearest(self, vectors: Array, data: Data) -> Link:
        """The link whose predictor is nearest to these `vectors` (n, k), by least squares."""
        x = np.vstack([data.xs, data.xe if len(data.xe) else np.ones(data.n)])
        roots = np.sqrt(data.weights)[:, None]
        A, W = np.hsplit(np.linalg.lstsq(roots * x.T, roots * vectors)[0].T, [len(data.xs)])
        return self._build({"A": A, "W": W, "intercept": W[:, 0]}, data.shape)

    def _opposite(self, link: Link) -> Link | None:
        return self._build({name: -block for name, block in link.arrays.items()}, link.shape)
