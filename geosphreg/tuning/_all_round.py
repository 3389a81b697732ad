"""Responses that lie all round the sphere, and rotations that are tuned as such points."""

from dataclasses import replace

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.families._mixture import Mixing, core_family
from geosphreg.geometry._frames import principal_axes
from geosphreg.geometry._sphere import on_side_of
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import mean_at
from geosphreg.priors._correlation import nugget_of
from geosphreg.tuning._dependence import mixture_of

#: Responses are all round if this share of them, and so many more, are far. Fewer may be strays.
_FAR, _STRAYS = 0.04, 5


def is_all_round(data: Data, are_axes: bool = False) -> bool:
    """Whether many responses are over a right angle from their mean; axes, over half of one."""
    centre = principal_axes(data.y, data.weights) if are_axes else data.y_frame
    return are_many_far(centre[:, 0] @ data.y, data, are_axes)


def are_many_far(cosines: Array, data: Data, are_axes: bool) -> bool:
    is_far = cosines**2 < 0.5 if are_axes else cosines < 0
    return bool(np.average(is_far, weights=data.weights) > _FAR + _STRAYS / data.n)


def on_one_side(data: Data) -> Data:
    """Axes on the side of their principal one, so that no knot or start depends on a sign."""
    return data.with_response(on_side_of(data.y, principal_axes(data.y, data.weights)[:, :1]))


def wanders(params: Parameters, data: Data) -> bool:
    """Whether correlated errors take many axes or rotations nearly half way to their own images.

    Those of neighbours are taken at the images that are nearest their means, and jump past there.
    """
    if not ((own := params._correlated) and own.model.group) or nugget_of(own.blocks)[0] > 0.5:
        return False
    group, means = own.model.group, mean_at(params.link, data)
    margins = np.vecdot(group.nearest(data.y.T, means), means) - np.cos(0.75 * group.reach)
    return are_many_far(margins, data, are_axes=False)


def for_lift(spec: Specification, rows: Data) -> Specification:
    """The model of one image of each rotation.

    A smooth, or the levels of wide rotations, leave out the Möbius link. It would distort them, and
    its linear model errs by more than a fine instrument does.
    """
    has_smooth = any(term.n_lengths for term in spec.processes)
    is_distorted = has_smooth or (bool(spec.processes) and is_all_round(rows, are_axes=True))
    family = Mixing(robust=spec.mixing.robust).around(core_family(spec.family))
    return replace(spec, family=family, choices=spec.choices[is_distorted:])


def with_symmetry(
    spec: Specification, params: Parameters, whole: Specification, data: Data
) -> tuple[Specification, Parameters]:
    """A model that was tuned `for_lift`, with all the images that the `whole` one has."""
    errors = whole.family._build(params.errors.kappa, dict(params.errors.shape), spec.shape.p)
    spec = replace(spec, family=whole.family, choices=whole.choices)
    params = changed(params, errors=errors)
    if own := params._correlated:
        dependence = replace(own.model, mixture=mixture_of(params, data))
        spec = replace(spec, dependence=dependence)
        params = changed(params, _correlated=dependence.at(own.blocks))
    return spec, params
