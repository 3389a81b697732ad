"""How many parameters the covariates can identify.

With one factor as the only covariate, say, the data fix a mean for each level and nothing else of
the link. The count is the rank of the map from parameters to log densities. That rank is the same
almost everywhere, so it is found at a random point, and owes nothing to the responses.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.likelihood._readable import log_densities
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.parameterisations._charts import ManifoldChart, dimension

_STEP = 1e-5


def n_identified(
    spec: Specification,
    data: Data,
    link: Link | None = None,
    dim: int | None = None,
    was_full: bool = False,
) -> int:
    """Count the parameters identified near `link`, among `dim`; by default, near any link.

    A user's model that `was_full` in rank on other rows is taken to have no redundancy of its own.
    """
    dim = dimension(spec) if dim is None else dim
    if spec.dependence:  # its parameters have nothing to do with the covariates
        own, spec = sum(map(len, spec.dependence.start.values())), replace(spec, dependence=None)
        return own + n_identified(spec, data.without_sites(), link, dim - own, was_full)
    is_own = spec.link._parametric._is_own or spec.family._is_own
    if not is_own:
        probe = probe_of(data, dim)
    else:
        probe = None if was_full and probe_of(data, dim) is None else _own_probe(data, dim)
    if probe is None:
        return dim
    chart = ManifoldChart(spec, spec.link if link is None else spec.link._locate(link)[0])
    space, rng, ranks = chart.space, np.random.default_rng(0), [0]

    def rank_at(x: Array) -> int:
        basis = space.basis(x)
        return rank_of(
            lambda step: log_densities(spec, chart.ambient(space.retract(x, basis, step)), probe),
            space.dim,
        )

    # A point can be close to a special one by chance, and then shows too low a rank.
    while len(ranks) <= 2 and max(ranks) < space.dim:
        point = {name: factor._random(rng) for name, factor in space.factors.items()}
        ranks.append(rank_at(space.pack(point)))
    return max(ranks)


def probe_of(data: Data, dim: int) -> Data | None:
    """Random responses at the distinct covariates; None if those are so many as to identify all.

    Only the pattern of the covariates matters, so they are spread out to condition the problem.
    """
    p, qs, qe = data.shape
    enough = dim // (p - 1) + 1
    block = data.xs if qs else data.xe
    if not qs + qe or _varies(block[:, : 4 * enough], enough) or _varies(block, enough):
        return None
    rng = np.random.default_rng(0)
    covariates = np.vstack([data.xs, data.xe, data.xk])
    rows = np.unique(_keys(covariates), return_index=True)[1]
    rows = rng.permutation(rows)[: 20 * dim]
    sites = data.take(np.tile(rows, -(-(4 * dim + p * p * enough) // len(rows))))
    places = np.unique(_keys(sites.xs), return_inverse=True)[1]
    xs = unit(rng.standard_normal((places.max() + 1, qs)))[places].T if qs else sites.xs
    xe, xk = (x / (np.abs(x).max(axis=1, keepdims=True) + 1e-300) for x in (sites.xe, sites.xk))
    y = unit(rng.standard_normal((sites.n, p))).T
    return replace(Data.from_rows(sites.n), y=y, xs=xs, xe=xe, xk=xk, xm=sites.xm)


def _own_probe(data: Data, dim: int) -> Data:
    """A user's blocks may be redundant at any covariates, and need those as they are."""
    rng, covariates = (
        np.random.default_rng(0),
        np.vstack([np.ones(data.n), data.xs, data.xe, data.xk]),
    )
    rows = rng.permutation(np.unique(_keys(covariates), return_index=True)[1])[: 20 * dim]
    sites = data.take(np.tile(rows, -(-10 * dim // len(rows))))
    return sites.with_response(unit(rng.standard_normal((sites.n, len(data.y)))).T)


def _varies(block: Array, count: int) -> bool:
    return len(np.unique(_keys(block))) >= count


def _keys(block: Array) -> Array:
    """A number for each column, which differs if the columns do."""
    sizes = np.abs(block).max(axis=1, keepdims=True, initial=1e-300)
    return (block / sizes * np.sqrt(np.arange(2.1, len(block) + 2))[:, None]).sum(axis=0)


def rank_of(function: Callable[[Array], Array], dim: int) -> int:
    """The rank at zero of the derivative of a function of `dim` numbers; `dim` if it has none."""
    with np.errstate(all="ignore"):
        slopes = np.array([function(step) - function(-step) for step in _STEP * np.eye(dim)])
    if not np.isfinite(slopes).all():
        return dim
    sizes = np.linalg.svd(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), compute_uv=False)
    return int(np.sum(sizes > 1e-7 * sizes[0]))
