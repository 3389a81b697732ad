"""What dependent rows know of the mean, when their correlation is itself estimated."""

from typing import cast

import numpy as np

from geosphreg._numerics._linalg import positive_root
from geosphreg._typing import Array
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._parameters import given_neighbours
from geosphreg.tuning._laplace import Laplace

#: If a log variance has the variance s², Student's radius has about 1 + this times s² the square of
#: the normal one, at 95% and in two dimensions.
_STUDENT = 1.5
#: The longest step in the correlation's parameters over which the information is compared.
_LONGEST = 1.5


def effective_rows(fit: SphericalEstimate) -> float:
    """The number of independent rows that would know a common mean as well."""
    data, family = fit.design.data, fit.spec.family
    given = given_neighbours(fit.params, data.with_response((means := fit.mean(data)).T), means)
    variance, known = family._variance(fit.params.errors.kappa), data.known.sum(axis=0)
    informations = (1 - given.weights.sum(axis=0)) ** 2 / (variance * given.unexplained + known)
    return float(informations.sum() / np.mean(1 / (variance + known)))


def allowance(laplace: Laplace) -> Array:
    """Further columns of `Laplace.root`, since the variance of the link is itself estimated.

    The information on the link is found a standard deviation to either side, along each principal
    axis of κ and the correlation. So each direction is widened by as much as its own
    variance is in doubt, as in Kenward and Roger (1997).
    """
    point, space, spec = laplace.point, laplace.objective.space, laplace.objective.chart.spec
    numbers = {name: np.arange(space.dim)[where] for name, where in space.coordinates.items()}
    own = np.concatenate(
        [numbers[name] for name in ("kappa", *cast(Dependence, spec.dependence).start)]
    )
    link = np.concatenate([numbers[name] for name in spec.link._factors(spec.shape)])
    values, vectors = np.linalg.eigh(laplace.information[np.ix_(link, link)])
    is_curved = values > 1e-4 + 1e-13 * values[-1]
    root, doubt = vectors[:, is_curved] / np.sqrt(values[is_curved]), 0.0
    _, sizes, axes = np.linalg.svd(laplace.root[own], full_matrices=False)
    # The length of a projected link's vector stands for κ, so that link goes along.
    moves = np.isin(np.arange(space.dim), own) | bool(spec.link._projection)
    for step in axes @ laplace.root.T * moves / np.maximum(sizes / _LONGEST, 1)[:, None]:
        up, down = (point.moved(k * step).hessian[np.ix_(link, link)] for k in (1, -1))
        change = np.nan_to_num(root.T @ (up - down) @ root / 2)
        doubt = doubt + change @ change.T
    columns = np.zeros((space.dim, root.shape[1]))
    columns[link] = root @ positive_root(_STUDENT * np.atleast_2d(doubt))
    return columns
