"""A user's rule for the error axes."""

from collections.abc import Mapping

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import dot, orientation, polar
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._axes import AxisRule
from geosphreg.geometry._factors import Factor, Rotation


class ErrorAxes:
    """A rule that says which way the axes of oval errors point. Subclass it to fit your own.

    Give `directions` in ``autograd.numpy``, and pass an instance as a model's ``axes``. The fit
    estimates one rotation from those directions to the axes, the same for all rows: it is
    ``fit.params.Gamma0[1:, 1:]``.

    Examples
    --------
    Here the axes keep a constant angle to north and east.

    >>> class Compass(ErrorAxes):
    ...     name = "compass"
    ...
    ...     def directions(self, mean, xs, xe):
    ...         return [np.array([0, 0, 1]), mean @ np.cross([0, 0, 1], np.eye(3))]
    """

    #: Shown in summaries and stored in saved fits.
    name: str = "custom"

    def directions(self, mean: Boxed, xs: Array, xe: Array) -> list[Boxed]:
        """The directions at each row. Each is then made orthogonal to the mean and to those before.

        Parameters
        ----------
        mean : (n, p)
        xs, xe : (n, qs), (n, qe)
            As for `LinkModel.mean`.

        Returns
        -------
        list of array
            p - 1 of them, each of shape (n, p), or (p,) if all rows share it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define directions(mean, xs, xe)")


def own_frame(rule: ErrorAxes, mean: Boxed, data: Data) -> list[Boxed]:
    """The `mean` (p, n), and then the rule's directions, orthonormal at each row."""
    p, frame = len(mean), [mean]
    directions = rule.directions(mean.T, data.xs.T, data.xe.T)
    if len(directions) != p - 1 or any(np.shape(each)[-1:] != (p,) for each in directions):
        raise InputError(f"axes: directions() must return {p - 1} arrays of shape (n, {p})")
    for direction in directions:
        column = anp.reshape(direction, (-1, p)).T
        for earlier in frame:
            column = column - earlier * dot(earlier, column)
        frame.append(column / anp.sqrt(dot(column, column)))
    return frame


class OwnRule(AxisRule):
    """Gamma0 is in the frame of a user's `rule`, so its first column is e1."""

    has_axes = True

    def __init__(self, rule: ErrorAxes) -> None:
        self.name, self.label = rule, f"{rule.name} axes"

    def coordinates(self, Gamma0: Boxed, mean: Boxed, data: Data) -> Boxed:
        frame = own_frame(self.name, mean, data)
        return anp.dot(Gamma0.T, anp.concatenate([dot(each, data.y) for each in frame]))

    def factors(self, p: int) -> dict[str, Factor]:
        return {"K": Rotation(p - 1)}

    def Gamma0(self, point: Point) -> Boxed:
        rest = np.eye(len(point["K"]) + 1)[1:]
        return np.diag(1 - rest.sum(axis=0)) + rest.T @ point["K"] @ rest

    def locate(self, Gamma0: Array, link: Mapping[str, Array]) -> Point:
        K = polar(Gamma0[1:, 1:])
        K[:, -1] *= orientation(K)
        return {"K": K}

    def is_same(self, other: AxisRule) -> bool:
        return isinstance(other.name, ErrorAxes) and other.name.name == self.name.name
