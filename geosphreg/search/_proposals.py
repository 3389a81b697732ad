"""Where the search starts its next local fit.

Random directions are drawn in the data's own frame, so that the starts turn with the data.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.families._vmf import VonMisesFisherFamily
from geosphreg.likelihood._parameters import Parameters, anchor_of
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.links._mobius import MobiusForm
from geosphreg.links._mobius_starts import identity_start
from geosphreg.search._local import Climber
from geosphreg.search._routes import Route
from geosphreg.search._starts import moment_start, screened_start

_Item = TypeVar("_Item")


def isotropic(spec: Specification) -> Specification:
    """The same link under von Mises-Fisher errors."""
    return Specification(spec.link, VonMisesFisherFamily(), spec.shape, spec.qk)


def link_start(
    spec: Specification,
    data: Data,
    rng: np.random.Generator,
    index: int,
    known: Sequence[Parameters],
) -> Parameters:
    """For isotropic errors: a fresh link or, in turn, a neighbour of a good one."""
    if known and index >= 8 and index % 2:
        return moment_start(spec, data, spec.link.neighbour(_pick(known, rng).link, data, rng))
    return moment_start(spec, data, spec.link.start(data, rng, index))


def joint_start(
    spec: Specification,
    data: Data,
    rng: np.random.Generator,
    index: int,
    known: Sequence[Parameters],
    links: Sequence[Link],
) -> Parameters:
    """For a model with axes. `links` are the von Mises-Fisher optima and `known` the joint ones.

    The first eight starts explore from `links`. After that, two in three hop from a known optimum.
    """
    if index == 0:
        return screened_start(spec, data, links[0], _bases(data, rng, 24))
    hop = bool(known) and index >= 8 and index % 3 > 0
    parent = _pick(known, rng) if hop else None
    link = _pick(links, rng, 0.6) if parent is None else parent.link
    mixed = min(data.shape) > 0  # such links have the most optima
    if rng.random() < (0.7 if spec.rule != "free" else 0.35 if mixed else 0.15):
        fresh = parent is None and rng.random() < 0.5
        link = spec.link.start(data, rng, index) if fresh else spec.link.neighbour(link, data, rng)
        if parent is not None and spec.rule == "free":
            return moment_start(spec, data, link, anchor_of(parent)[:, 0])
    if spec.rule == "gram_schmidt":
        link = spec.link.shuffled(link, rng)
    if parent is not None and spec.rule == "free" and rng.random() < 0.75:
        step = rng.uniform(0.15, 0.55) * data.y_frame @ rng.standard_normal(len(data.y))
        return moment_start(spec, data, link, unit(anchor_of(parent)[:, 0] + step))
    return screened_start(spec, data, link, _bases(data, rng, 1 if index % 4 else 6))


def independent_start(
    spec: Specification, data: Data, rng: np.random.Generator, index: int
) -> Parameters:
    """A start that owes nothing to any fit, and so favours no route."""
    return screened_start(spec, data, spec.link.start(data, rng, index), _bases(data, rng, 1))


def papers_start(spec: Specification, data: Data, route: Route) -> Parameters:
    """The paper's default: a von Mises-Fisher fit from fixed values, then moment estimates."""
    if not isinstance(spec.link, MobiusForm):
        raise InputError("start: 'paper' is a start for the Möbius link only")
    plain = isotropic(spec)
    link = spec.link.adopt(identity_start(data))
    first = Climber(plain, data, route).climb(moment_start(plain, data, link))
    return moment_start(spec, data, first.params.link)


def _pick(ranked: Sequence[_Item], rng: np.random.Generator, chance: float = 0.8) -> _Item:
    """Usually the first; each later one is less likely."""
    return ranked[(rng.geometric(chance) - 1) % len(ranked)]


def _bases(data: Data, rng: np.random.Generator, size: int) -> Array:
    """Half are uniform. Half lie near a response's antipode, where the axes turn fastest."""
    noise = rng.standard_normal((size, len(data.y))) @ data.y_frame.T
    antipodes = -data.y.T[rng.integers(data.n, size=size)]
    return unit(np.where(rng.random((size, 1)) < 0.5, noise, antipodes + 0.3 * noise))
