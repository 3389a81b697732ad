"""The alignment of two sensors: the mean rotation is A R B, where R is the covariate.

A takes the covariate's world to the response's, and B the response's body to the covariate's.
"""

import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import orientation, polar
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Factor, Rotation, Sphere
from geosphreg.geometry._rotations import from_matrix, outer_product, product, to_matrix
from geosphreg.geometry._sphere import any_direction, direction, on_side_of
from geosphreg.links._base import Link
from geosphreg.links._built_in import BuiltInLink

#: The shape of a model with one rotation on each side.
TWO_ROTATIONS = Shape(4, 9, 0)
#: After the first, a start is fitted to this many rows whose covariates are alike.
_ROWS = 12


class Alignment(BuiltInLink):
    """``link="alignment"``. Its blocks `a` and `b` are the quaternions of A and B."""

    name = "alignment"
    _is_axial = True

    def _factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]:
        if shape != TWO_ROTATIONS:
            raise InputError(
                "link: 'alignment' needs a rotation as the response, and one as the only covariate"
            )
        return {"a": Sphere(4), "b": Sphere(4)}

    def _mean(self, ambient: Point, data: Data) -> Boxed:
        q, projector = any_direction(4)[:, None], outer_product(data.xs)
        for _ in range(2):  # the first may lose digits
            q = direction(np.sum(projector * q, axis=1))
        mean = product(product(ambient["a"][:, None], q), ambient["b"][:, None])
        return on_side_of(mean, data.y)

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        """Σ trace(Yᵀ A R B) is bilinear, and its singular vectors are near A and B (Shah, 2013)."""
        if index:
            data = data.take(np.argsort(-rng.choice(data.xs.T) @ data.xs)[:_ROWS])
        Y, R = to_matrix(data.y.T).reshape(-1, 3, 3), data.xs.T.reshape(-1, 3, 3)
        form = np.einsum("n,nil,njk->ijkl", data.weights, Y, R).reshape(9, 9)
        left, _, right = np.linalg.svd(form)
        both = (polar(each.reshape(3, 3)) for each in (left[:, 0], right[0]))
        a, b = from_matrix(np.array([orientation(each) * each.ravel() for each in both]))
        return self._build({"a": a, "b": b}, data.shape)

    def _estimates(self, link: Link) -> dict[str, Array]:
        A, B = to_matrix(np.array([link.arrays["a"], link.arrays["b"]])).reshape(2, 3, 3)
        return {"A": A, "B": B}

    def _reported(self, shape: Shape) -> dict[str, Factor]:
        return {"A": Rotation(3), "B": Rotation(3)}
