"""New rows given the residuals of their neighbours: kriging, and forecasts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import column_numbers
from geosphreg._numerics._neighbours import nearest
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.geometry._sphere import rotated
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._conditioning import Conditional
from geosphreg.likelihood._parameters import carried_back, given_neighbours, logpdf_at

#: The spread of the residuals about the regression's mean is judged on this many rows at most.
_ROWS = 4000
#: The horizon at which a row is given all that came before it.
INSTANT = 1e-100


class Kriged(NamedTuple):
    """Independent `rows` that stand for new ones, with any responses carried to their `means`.

    The `centres` (n, p) are the predictions.
    """

    rows: Data
    means: Array
    centres: Array
    #: The neighbours are among the `sources`, and then the rows themselves.
    given: Conditional | None = None
    sources: Data | None = None

    def frames(self, at_means: Array) -> Array:
        """Frames (n, p, p) carried from the means to the centres."""
        if self.given is None:
            return at_means
        return np.transpose([rotated(self.means.T, self.centres.T, k) for k in at_means.T])

    def exposure(self, variances: Callable[[Data], Array]) -> Array:
        """The share (n,) of the variance of its mean that each prediction has.

        An error in the mean is in the neighbours' residuals too, so kriging takes part of it back.
        Those errors are taken to differ only in size. `variances` gives that of any rows' means.
        """
        if self.given is None or self.sources is None:
            return np.ones(self.rows.n)
        blocks = (block for rows in (self.sources, self.rows) for block in rows.blocks(2048))
        sizes = np.sqrt(np.concatenate([variances(k) for k in blocks if k.n])) + 1e-150
        taken = self.given.matrix(len(sizes)) @ sizes / sizes[-self.rows.n :]
        return (1 - taken.clip(0, 2)) ** 2


def kriged(fit: SphericalEstimate, data: Data, horizon: Any = None) -> Kriged:
    """Each row of `data` given the fitted ones, if it has a site.

    With a `horizon` it is given those that are so much earlier, and such rows of `data` too as have
    a response that is not NaN.
    """
    lead, means, dependence = lead_of(fit.design, horizon), fit.mean(data), fit.spec.dependence
    if horizon is not None and not len(data.sites):
        raise InputError("cor: a forecast needs the time of each row")
    if not (dependence and len(data.sites)):
        return Kriged(data, means, means)
    fitted, own = fit.design.data, _responses(data, fit.design.data)
    seen = np.flatnonzero(np.isfinite(own.y).all(axis=0) & (lead is not None))
    kept = _not_among(fitted, own.take(seen))
    known = dependence.scaled(np.hstack([fitted.sites[:, kept], data.sites[:, seen]]))
    lead = lead and lead / dependence.metric[-1]
    found = nearest(known, dependence.scaled(data.sites), dependence.neighbours, lead)
    # Only the fitted rows that are someone's neighbour go on, with the new ones after them.
    used = np.unique(found[(found >= 0) & (found < len(kept))])
    places = np.full(len(known.T) + 1, -1)
    places[used], places[len(kept) : -1] = np.arange(len(used)), len(used) + seen
    sources, own = fitted.take(kept[used]), own.with_response(np.nan_to_num(own.y))
    at_pool = np.vstack([fit.mean(sources), means]) if len(used) else means
    given = given_neighbours(
        fit.params, _responses(sources, fitted).joined(own), at_pool, places[found]
    )
    rows = carried_back(data, means, given)
    return Kriged(rows, means, given.centres.T, given, sources.without_sites())


def _responses(data: Data, like: Data) -> Data:
    """What kriging reads of some rows, in the shapes of `like`. A missing response is NaN."""
    y = data.y if len(data.y) else np.full((len(like.y), data.n), np.nan)
    known = data.known.sum(axis=0, keepdims=True)[: len(like.known)]
    return replace(Data.from_rows(data.n), y=y, known=known, sites=data.sites)


def _not_among(fitted: Data, others: Data) -> Array:
    """The numbers of the `fitted` rows that do not come again among the `others`."""
    if not others.n:
        return np.arange(fitted.n)
    both = [np.vstack([rows.sites, rows.y.round(9) + 0.0]) for rows in (fitted, others)]
    numbers = column_numbers(np.hstack(both))
    return np.flatnonzero(~np.isin(numbers[: fitted.n], numbers[fitted.n :]))


def lead_of(design: Design, horizon: Any) -> float | None:
    """A user's `horizon`, in the units of the time."""
    if horizon is None:
        return None
    if (term := design.coding.correlation) is None:
        raise InputError("horizon: the model has no time; add cor(t) to its formula")
    if not term.has_time:
        raise InputError(f"horizon: the last argument of {term.name} must be the time")
    if isinstance(horizon, Real) and not isinstance(horizon, np.timedelta64):
        return _checks.positive("horizon", horizon)
    import pandas as pd

    if term.units[-1] != "days":
        raise InputError(f"horizon: {term.inputs[-1].text} holds no dates, so give a number")
    with suppress(ValueError):
        if any(k.isalpha() or k == ":" for k in str(horizon)):  # or pandas takes nanoseconds
            return _checks.positive("horizon", pd.Timedelta(horizon) / pd.Timedelta(days=1))
    raise InputError(
        f"horizon: expected days, or a positive duration such as '6h'; got {horizon!r}"
    )


def remoteness(fit: SphericalEstimate, rows: Data) -> Array:
    """From 0 for rows as well explained as a typical fitted one, to 1 for those far from all."""
    if not len(rows.unexplained):
        return np.full(rows.n, float(bool(fit.spec.dependence)))
    typical = np.log(fit.innovations.unexplained).mean() - 1e-9
    return np.clip(1 - np.log(rows.unexplained[0]) / typical, 0, 1)


def widened(fit: SphericalEstimate, rows: Data) -> Data:
    """The `rows`, as much wider far from the fitted ones as the regression's residuals show.

    Kriging adds variances, but errors with heavy tails add up to more than their scales say.
    """
    if not fit.spec.dependence:
        return rows
    if widened not in fit.derived:
        data = fit.design.data.take(slice(0, None, 1 + fit.design.data.n // _ROWS)).without_sites()
        factors, ones = np.geomspace(1, 1e4, 61), np.ones((1, data.n))
        trials = (replace(data, unexplained=each * ones) for each in factors)
        params = fit.normalised().params
        fit.derived[widened] = factors[
            np.argmax([logpdf_at(params, k) @ k.weights for k in trials])
        ]
    shares = rows.unexplained.prod(axis=0) * fit.derived[widened] ** remoteness(fit, rows)
    return replace(rows, unexplained=shares[None])
