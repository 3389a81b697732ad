"""The points of the sphere that stand for one axis, one rotation or one crystal orientation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.geometry._rotations import between, product
from geosphreg.geometry._sphere import chord_angle

#: Each Laue group's rotations, by SciPy's name for them and their main axis.
_LAUE = {
    "-1": "C1 Z", "2/m": "C2 Y", "mmm": "D2 Z", "4/m": "C4 Z", "4/mmm": "D4 Z", "-3": "C3 Z",
    "-3m": "D3 Z", "6/m": "C6 Z", "6/mmm": "D6 Z", "m-3": "T Z", "m-3m": "O Z",
}  # fmt: skip
#: Each crystal system stands for the highest of its Laue groups.
_SYSTEMS = {
    "triclinic": "-1", "monoclinic": "2/m", "orthorhombic": "mmm", "tetragonal": "4/mmm",
    "trigonal": "-3m", "hexagonal": "6/mmm", "cubic": "m-3m",
}  # fmt: skip
CRYSTALS = (*_SYSTEMS, *_LAUE)
_LARGEST = 120
#: The rows among which a first centre is chosen.
_CANDIDATES = 60


@dataclass(frozen=True)
class Group:
    """The *images* of a rotation y are ±y g, for each g among some `quaternions`.

    With none, those of an axis are ±y. The group of plain directions has no name, and is false.
    """

    name: str = ""
    quaternions: tuple[tuple[float, ...], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.name)

    @property
    def is_rotation(self) -> bool:
        return bool(self.quaternions)

    @classmethod
    def of(cls, symmetry: Any) -> "Group":
        """That of one of the `CRYSTALS`, or of some rotations that are closed under products."""
        if isinstance(symmetry, str):
            name = _checks.choice("symmetry", symmetry, CRYSTALS)
            if (scipys := _LAUE[_SYSTEMS.get(name, name)].split())[0] == "C1":
                return ROTATIONS
            from scipy.spatial.transform import Rotation

            return cls(name, _closed(_checks.numbers(name, Rotation.create_group(*scipys))))
        return cls("given", _closed(_checks.directions("symmetry", symmetry, 4)))

    @property
    def option(self) -> Any:
        """A value of ``symmetry`` that gives it, as plain data."""
        return list(map(list, self.quaternions)) if self.name == "given" else self.name

    @property
    def label(self) -> str:
        if len(self.quaternions) < 2:
            return "rotations" if self.is_rotation else self.name
        name = f"{len(self.quaternions)}-fold" if self.name == "given" else self.name
        return f"rotations with {name} symmetry"

    @property
    def scale(self) -> int:
        """What takes an angle on the sphere to the user's: a rotation is twice its quaternion's."""
        return 2 if self.is_rotation else 1

    @property
    def diameter(self) -> int:
        """No two points are more degrees apart than this."""
        return 90 if self and not self.is_rotation else 180

    @property
    def reach(self) -> float:
        """The radians on the sphere within which a point is nearer a mean than its images are."""
        return float(np.arccos(abs(self.quaternions[1][0]) if self.quaternions[1:] else -1) / 2)

    @cached_property
    def _matrices(self) -> Array:
        return np.array([product(np.eye(4), np.array(g)[:, None]) for g in self.quaternions])

    def images(self, y: Any) -> list[Any]:
        """Those of the columns `y`, up to their signs. The first is `y` itself."""
        return [y, *(matrix @ y for matrix in self._matrices[1:])]

    def nearest(self, y: Array, others: Array) -> Array:
        """The image of each of the rows `y` that is nearest to its row of `others`."""
        if len(self.quaternions) > 1:
            own, theirs = (each.T for each in np.broadcast_arrays(y, others))
            g, turns = np.array(self.quaternions), between(own, theirs, "body").reshape(4, -1).T
            blocks = np.array_split(turns, 1 + len(turns) // 8192)
            best = np.concatenate([np.abs(each @ g.T).argmax(axis=1) for each in blocks])
            y = product(own, g.T[:, best].reshape(own.shape)).T
        return np.where(np.vecdot(y, others)[..., None] < 0, -y, y) if self else y

    def carried(self, vectors: Array, y: Array, image: Array) -> Array:
        """Some `vectors` (m, n, p) under the maps that take the rows `y` to their `image`."""
        if self.is_rotation:
            return product(vectors.T, between(y.T, image.T, "body")[..., None]).T
        return vectors * np.sign(np.vecdot(y, image))[:, None]

    def centre(self, y: Array, weights: Array) -> Array:
        """A point that is the mean of the nearest images of the rows `y`, where they are dense."""
        some = y[:: 1 + len(y) // (10 * _CANDIDATES)]
        trials = some[:: 1 + len(some) // _CANDIDATES, None]
        centre = trials[np.argmin(chord_angle(self.nearest(some, trials), trials).sum(axis=1)), 0]
        for _ in range(100):
            centre, last = unit(weights @ self.nearest(y, centre)), centre
            if np.array_equal(centre, last):
                break
        return centre


def _closed(rows: Array) -> tuple[tuple[float, ...], ...]:
    """Some quaternions that form a group, each once and with the identity first."""
    if len(rows) > 2 * _LARGEST:
        raise InputError(f"symmetry: {len(rows)} rotations are past the limit of {_LARGEST}")
    rows = rows[~np.tril(np.abs(rows @ rows.T) > 1 - 1e-6, -1).any(axis=1)]
    products = product(rows.T[:, :, None], rows.T[:, None])
    is_among = np.abs(np.tensordot(rows, products, 1)).max(axis=0) > 1 - 1e-6
    if not is_among.all():
        first, second = np.argwhere(~is_among)[0]
        raise InputError(
            f"symmetry: the rotations are no group, since the product of numbers {first} and "
            f"{second} is not among them"
        )
    rows = rows[np.argsort(-np.abs(rows[:, 0]), kind="stable")]
    return (1.0, 0.0, 0.0, 0.0), *map(tuple, np.where(abs(rows) < 1e-15, 0, rows)[1:].tolist())


DIRECTIONS, AXIAL = Group(), Group("axial")
ROTATIONS = Group("triclinic", ((1.0, 0.0, 0.0, 0.0),))


def misorientation(a: ArrayLike, b: ArrayLike, symmetry: Any = None) -> Array:
    """The angle of the least rotation that takes each of `a` to `b`, in radians.

    Parameters
    ----------
    a, b : (n, 4) or scipy.spatial.transform.Rotation
        Quaternions have the scalar first. One rotation serves for all of the others.
    symmetry : str or Rotation, optional
        That of a crystal, as for `SphericalRegression`.

    Returns
    -------
    ndarray (n,)

    Examples
    --------
    >>> from scipy.spatial.transform import Rotation
    >>> turned = Rotation.from_euler("z", 80, degrees=True)
    >>> np.degrees(misorientation(Rotation.identity(), turned, "cubic")).round(6)
    array([10.])
    """
    first, second = _checks.rotations("a", a), _checks.rotations("b", b)
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise InputError(f"b: it has {len(second)} rows but a has {len(first)}")
    group = ROTATIONS if symmetry is None else Group.of(symmetry)
    return 2 * chord_angle(first, group.nearest(second, first))
