"""Fits to one response lend each other their links, which may lead to better optima."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from geosphreg._errors import SearchWarning
from geosphreg._numerics._parallel import Pool
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.links._base import Link
from geosphreg.links._mobius import Mobius
from geosphreg.search._local import LocalFit
from geosphreg.search._optima import betters
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import adapted_start


def lent_link(link: Link, lender: SphericalEstimate, borrower: SphericalEstimate) -> Link | None:
    """A link of one model as a start for another: the same map, if the first is nested in it."""
    source, target = lender.spec.link, borrower.spec.link
    own, data = lender.design.data, borrower.design.data
    if not isinstance(target, Mobius):
        return link if source.name == target.name and link.shape == data.shape else None
    if (mobius := source._as_mobius(link)) is None:
        return None
    rows = slice(0, None, 1 + data.n // 10_000)
    columns = np.linalg.lstsq(data.xe.T[rows], own.xe.T[rows])[0].T
    return target._embedded(mobius, data, columns)


def best_from_others(
    fit: SphericalEstimate, others: Iterable[SphericalEstimate]
) -> LocalFit | None:
    """The best optimum of the model of `fit` that the `others` lead to, if they can lend it any."""
    spec, data = fit.spec, fit.design.data
    links = ((other, lent_link(other.params.link, other, fit)) for other in others)
    starts = [
        adapted_start(spec, data, changed(other.params, link=link))
        for other, link in links
        if link is not None
    ]
    # With another's link, the fit's own base may be the better one.
    if spec.axes.has_free_base:
        starts += [changed(fit.params, link=start.link) for start in starts]
    if not starts:
        return None
    with Pool() as pool:
        return Search(spec, route_for(spec), 0, pool, 0, starts).run(data).best


def better_optima(
    fits: Mapping[str, SphericalEstimate], met: Mapping[str, Iterable[LocalFit]], where: str
) -> dict[str, Parameters]:
    """Better parameters for each fit, from another fit's link or from those `met` elsewhere.

    The caller's user is warned of each, and told that they are at `where`.
    """
    better = {}
    for name, fit in fits.items():
        if fit.spec.is_penalised:  # it does not aim at the highest likelihood
            continue
        lent = best_from_others(fit, (other for other in fits.values() if other is not fit))
        ends = [end for end in (lent, *met.get(name, ())) if end and betters(end, fit.loglik)]
        if ends:
            best = max(ends, key=lambda end: end.loglik)
            better[name] = best.params
            message = (
                f"{name!r} is not at its best optimum: its log-likelihood is {fit.loglik:.3f}, but "
                f"its model reaches {best.loglik:.3f}; refit it with start={where}[{name!r}]"
            )
            warnings.warn(message, SearchWarning, stacklevel=3)
    return better
