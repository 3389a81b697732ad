"""Short searches of a model with fewer covariates, whose optima are starts for the whole one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.links._mobius import Mobius
from geosphreg.search._multistart import Effort, Multistart
from geosphreg.search._objective import on_manifold
from geosphreg.solvers._status import Status

#: At most this many columns of xe are left out in turn.
_COLUMNS = 6
#: The best few submodels are enough to put a model above them all.
_BORROWED = 4


class _Fewer(NamedTuple):
    """A submodel in fewer covariates. Its xe is `columns` times that of the whole model."""

    search: Multistart
    columns: Array


class Submodels:
    """The submodels of `plain`, whose errors are isotropic. `begin` makes each one's search."""

    def __init__(
        self, plain: Specification, data: Data, begin: Callable[[Specification, Data], Multistart]
    ) -> None:
        self._plain, self._data, self._begin = plain, data, begin

    def lend_to(self, borrower: Multistart) -> None:
        """Start `borrower` at the optima of its submodels, so that it ends above them."""
        spec, found = borrower.spec, []
        for search, columns in self._fewer if not spec.axes.uses_link_frame else ():
            if spec is not self._plain:
                smaller = replace(spec, link=search.spec.link, shape=search.spec.shape)
                search = self._searched(smaller, search.data, search.links())
            found.append((search, self._embedded(search.tally.best.params, columns)))
        found = [entry for entry in found if np.isfinite(entry[0].tally.best.loglik)]
        found.sort(key=lambda entry: -entry[0].tally.best.loglik)
        heights = (search.tally.best.loglik for search, _ in found if _is_sound(search))
        borrower.tally.raise_floor(next(heights, -np.inf))
        borrower.borrow([start for _, start in found[:_BORROWED]])

    @cached_property
    def _fewer(self) -> list[_Fewer]:
        form, found = self._plain.link, []
        if isinstance(form, Mobius):
            for data, columns in _with_fewer_covariates(self._data):
                link = form if len(data.xs) else Mobius(rank=form._rank)
                spec = replace(self._plain, link=link, shape=data.shape)
                found.append(_Fewer(self._searched(spec, data), columns))
        return found

    def _embedded(self, params: Parameters, columns: Array) -> Parameters:
        form = cast(Mobius, self._plain.link)
        return changed(params, link=form._embedded(params.link, self._data, columns))

    def _searched(self, spec: Specification, data: Data, links: Sequence[Link] = ()) -> Multistart:
        """A few starts; and fewer from the `links` of a simpler family."""
        search = self._begin(spec, data)
        search.proposals.links = links
        search.run(Effort.exactly(2 if links else 4))
        return search


def _is_sound(search: Multistart) -> bool:
    """Whether its best optimum is regular, and is not a spike in all but name."""
    if search.tally.best.status is not Status.REGULAR:
        return False
    likelihood, x = on_manifold(search.spec, search.tally.best.params, search.data)
    return not likelihood.nearby_singularities(x)


def _with_fewer_covariates(data: Data) -> Iterator[tuple[Data, Array]]:
    """The data without xs, without xe, and without single columns of xe; and what is left of xe."""
    _, qs, qe = data.shape
    every = np.eye(qe)
    if qs and qe:
        yield replace(data, xs=data.xs[:0]), every
        yield replace(data, xe=data.xe[:0]), every[:0]
    varying = np.flatnonzero(np.ptp(data.xe, axis=1))
    if len(varying) > 1:
        for j in _weakest(data, varying):
            yield replace(data, xe=np.delete(data.xe, j, 0)), np.delete(every, j, 0)


def _weakest(data: Data, columns: Array) -> Array:
    """The columns that a linear regression would miss least, which leave the best submodels."""
    if len(columns) <= _COLUMNS:
        return columns
    inverse = np.linalg.pinv((data.xe * data.weights) @ data.xe.T, hermitian=True)
    slopes = inverse @ (data.xe * data.weights) @ data.y.T
    explained = np.sum(slopes**2, axis=1) / inverse.diagonal()
    return columns[explained[columns].argsort()[:_COLUMNS]]
