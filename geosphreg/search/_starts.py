"""Where the search starts its next local fit: a link, and moment estimates of the errors around it.

Random directions are drawn in the data's own frame, so that the starts turn with the data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import T, complete, dot, eigh, unit
from geosphreg._typing import Array
from geosphreg.families._axes import NO_AXES
from geosphreg.families._mixture import Mixing, mixing_of
from geosphreg.families._vmf import VonMisesFisher, VonMisesFisherFamily
from geosphreg.geometry._frames import girdle_frame
from geosphreg.geometry._sphere import direction, on_side_of
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import (
    Parameters,
    anchor_of,
    changed,
    coordinates,
    innovations,
    unchecked,
    unmixed,
)
from geosphreg.likelihood._reporting import described
from geosphreg.likelihood._scatter import NO_COLUMNS, Scatter
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, LinkModel, mean_at
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_least_squares import best_through
from geosphreg.links._mobius_starts import identity_start
from geosphreg.links._poles import DirectionSampler
from geosphreg.search._lifts import lifted
from geosphreg.search._local import LocalFitter
from geosphreg.search._routes import Route

#: Bases are judged on this many rows at most.
_ROWS = 600
#: The neighbours that a guessed sign should agree with. The first is all the rows that get one.
_NEIGHBOURS = (300, 12, 40, 5)
#: Random bases are drawn so many at a time, and the likeliest so many of those are used.
_BASES, _LIKELY = 24, 6
#: Bases within this distance are alike, on a sphere whose diameter is about one.
_APART = 0.2
_NO_ERRORS = VonMisesFisher(1.0)


def moment_start(
    spec: Specification,
    data: Data,
    link: Link,
    base: Array | None = None,
    correlated: Correlated | None = None,
    mean: Array | None = None,
) -> Parameters:
    """The paper's moment estimates: axes and scales from the residuals, rotated to the base.

    `base` is used only if the model leaves it free; its default is the sample mean. The link's
    `mean` may be given.
    """
    mean, shares = mean_at(link, data) if mean is None else mean, {}
    correlated = (correlated or spec.dependence.at()) if spec.dependence else None
    if correlated:
        round_ = VonMisesFisher(1 / correlated.model.variance, len(data.y))
        data = innovations(unchecked(link, round_, None, "transport", _correlated=correlated), data)
    if any(spec.mixing):
        data, reversals, outliers = ordinary_rows(spec.mixing, data, mean)
        shares = spec.mixing.point(min(max(reversals, 0.02), 0.98), max(outliers, 0.02))
    Gamma0 = _first_frame(spec, data, link, mean, base)
    z = coordinates(unchecked(link, _NO_ERRORS, Gamma0, spec.axes.name), data, mean)
    # The tangent part, stretched to the length of the chord.
    weights = data.weights * (2 / data.weights.sum()) / np.maximum(1 + z[:, 0], 1e-2)
    weights = weights / data.unexplained[0] if correlated else weights
    covariance = (z.T[1:] * weights) @ z[:, 1:]
    variances = covariance.diagonal()
    if Gamma0 is not None and not spec.axes.is_ordered:
        variances, axes = eigh(covariance)
        Gamma0[:, 1:] = Gamma0[:, 1:] @ axes
    kappa, shape = spec.family.start(np.maximum(variances, 1e-4 * variances.max() + 1e-14))
    errors = spec.family._build(kappa, shape | shares, spec.shape.p)
    return described(spec, unchecked(link, errors, Gamma0, spec.axes.name, _correlated=correlated))


def central_link(link: LinkModel, data: Data, rng: np.random.Generator) -> Link:
    """The least-squares Möbius link whose poles are amid the rows; or any other's first start."""
    if not isinstance(link, Mobius):
        return link._start(data, rng, 0)
    held = link._rs1
    rs1 = (data.xs_frame[:, 0] if held is None else held)[None] if len(data.xs) else None
    return best_through(data, data.y_frame.T[:1], rs1, rng)


def without_effects(spec: Specification, fitted: Parameters, data: Data, seed: int) -> Parameters:
    """A start whose means hardly move. Dependent rows show false effects to a `fitted` link."""
    rows = unmixed(fitted, data)[1]
    rows = rows.with_response(direction(rows.y_frame[:, :1] + 0.01 * rows.y))
    link = spec.link._adopt(central_link(spec.link, rows, np.random.default_rng(seed)))
    return moment_start(spec, data, link)


def likeliest_first(data: Data, mean: Array, bases: Array) -> Array:
    """The rows of `bases`, in order of the generalised variance of the transported residuals."""
    y, mean, base = data.y[:, :_ROWS], mean.T[:, :_ROWS], bases[:, :, None]
    cosines = dot(y, mean)
    residuals = (y - cosines * mean) * np.sqrt(data.weights[:_ROWS] / np.maximum(1 + cosines, 1e-2))
    moved = residuals - (mean + base) * (bases @ residuals / (1 + 1e-12 + bases @ mean))[:, None]
    return bases[np.linalg.slogdet(moved @ T(moved) + base * T(base))[1].argsort()]


def unlike(bases: Array, mean: Array) -> Array:
    """Those `bases` that are not close to an earlier one, from which a climb would end alike.

    The axes change fastest where the antipode of the base is among the means, so distances are
    taken after a Möbius map that spreads the means over the whole sphere.
    """
    centre = mean.sum(axis=0) / len(mean)
    squares = 2 + 2 * bases @ centre
    gaps = (2 - 2 * bases @ bases.T) * (1 - centre @ centre)
    return bases[~np.tril(gaps < _APART**2 * squares * squares[:, None], -1).any(axis=1)]


def _first_frame(
    spec: Specification, data: Data, link: Link, mean: Array, base: Array | None
) -> Array | None:
    """A Gamma0 at the base, whose axes are yet to be turned."""
    if not spec.axes.has_axes:
        return None
    if spec.axes.uses_link_frame:
        return spec.link._locate(link)[1]["B0"]
    if spec.axes.is_ordered:
        frame = girdle_frame(mean.T, data.weights)
        return frame if base is None else on_side_of(frame, base[:, None])
    if not spec.axes.has_base:
        return np.eye(len(data.y))
    base = base if spec.axes.has_free_base else spec.axes.held_base(link.arrays)
    frame = complete(data.y_frame if base is None else base)
    on_antipode = (mean @ frame[:, 0]).min() < 1e-12 - 1
    return complete(unit(frame[:, 0] + 1e-4 * frame[:, 1])) if on_antipode else frame


def adapted_start(spec: Specification, data: Data, start: Parameters) -> Parameters:
    """A user's start, made to suit the model: what does not carry over is estimated by moments."""
    if start.link.shape != data.shape:
        raise InputError(
            f"start: its link has (p, qs, qe) = {tuple(start.link.shape)}, but the model has "
            f"{tuple(data.shape)}, counting the intercept"
        )
    link = spec.link._adopt(start.link)
    family, slopes = start.errors.family, start.kappa_slopes
    same = (family.name, family._options()) == (spec.family.name, spec.family._options())
    same = same and mixing_of(family) == spec.mixing
    own, wanted = start._correlated and start._correlated.model, spec.dependence
    same = same and (own and own.term.widths) == (wanted and wanted.term.widths)
    if not same or (spec.axes.has_axes and (start.Gamma0 is None or start.axes != spec.axes.name)):
        base = None if start.Gamma0 is None else start.Gamma0[:, 0]
        return moment_start(spec, data, link, base)
    fits = slopes is not None and len(slopes) == spec.qk
    scatter = start._scatter if start._scatter.model is spec.scatter else Scatter()
    start = changed(start, link=link, kappa_slopes=slopes if fits else None, _scatter=scatter)
    return described(spec, start)


def ordinary_rows(mixing: Mixing, data: Data, mean: Array) -> tuple[Data, float, float]:
    """The rows on the side of their `mean` (n, p), without the weights of those far from it.

    The shares that were reversed and left out follow.
    """
    y = mixing.group.nearest(data.y.T, mean)
    cosines = np.vecdot(mean, y)
    signs = np.where(cosines < 0, -1.0, 1.0) if mixing.symmetry else np.ones(data.n)
    gaps = 1 - signs * cosines
    is_far = (gaps > 12 * np.median(gaps) + 1e-15) & mixing.robust
    reversals, outliers = np.average([signs < 0, is_far], axis=1, weights=data.weights)
    return (
        data.with_response(np.ascontiguousarray(y.T * signs)).with_weights(data.weights * ~is_far),
        reversals,
        outliers,
    )


def with_guessed_signs(data: Data) -> Iterator[Data]:
    """A few guesses at some rows' signs, which make those with like covariates point one way.

    The signs that do so best are near those of the leading eigenvector of their cosines, taken
    between neighbours (Singer, 2011). Most rows stay as they were.
    """
    data = data.head(_NEIGHBOURS[0])
    x = np.vstack([data.xs, data.xe, data.xm])
    x = x[np.ptp(x, axis=1) > 0]
    x = x / x.std(axis=1, keepdims=True)
    ranks = (np.sum(x * x, axis=0) - 2 * x.T @ x).argsort(axis=1).argsort(axis=1)
    for count in _NEIGHBOURS if len(x) else _NEIGHBOURS[:1]:
        # The faint links between all rows join up parts that have no neighbours in common.
        links = data.y.T @ data.y * (1e-3 + (np.minimum(ranks, ranks.T) < count))
        scale = 1 / np.sqrt(np.abs(links).sum(axis=1))
        signs = np.copysign(1.0, np.linalg.eigh(links * scale * scale[:, None])[1][:, -1])
        yield data.with_response(data.y * signs * (np.sign(signs @ data.weights) or signs[0]))


def isotropic(spec: Specification) -> Specification:
    """The same link under independent von Mises-Fisher errors."""
    family = spec.mixing.around(VonMisesFisherFamily())
    scatter = replace(spec.scatter, shape=NO_COLUMNS) if spec.scatter.shape.span else spec.scatter
    return replace(spec, family=family, axes=NO_AXES, scatter=scatter, dependence=None)


@dataclass
class Proposals:
    """Starts for `spec`. `links` are its optima under von Mises-Fisher errors, best first."""

    spec: Specification
    data: Data
    links: Sequence[Link] = ()
    #: For each link so far, its means and the bases that are yet to be used, the next one last.
    _bases: dict[Link, tuple[Array, list[Array]]] = field(default_factory=dict)

    def fresh(self, rng: np.random.Generator, index: int) -> Parameters:
        """Independent start number `index`; number 0 is the best guess."""
        if self.links and index % 5 < 4:
            link = self.links[(rng.geometric(0.4) - 1) % len(self.links) if index else 0]
        else:
            number = index // 5 if self.links else index
            link = self.spec.link._start(self._guess(rng, number), rng, number)
        return self._with_axes(link, rng)

    def _guess(self, rng: np.random.Generator, number: int) -> Data:
        """The rows for a fresh link. One that cannot be reversed needs both ways of a guess."""
        if not self.spec.mixing.symmetry:
            return self.data
        is_turned = not self.spec.link._has_frame and rng.random() < 0.5
        rows = self._guesses[number % len(self._guesses)]
        return rows.with_response(-rows.y) if is_turned else rows

    @cached_property
    def _guesses(self) -> list[Data]:
        if self.spec.mixing.group.is_rotation:
            return [lifted(self.spec, self.data.head(_ROWS))]
        return list(with_guessed_signs(self.data))

    def _rows(self, link: Link) -> Data:
        """The rows that a start near `link` is to suit."""
        mixing, data = self.spec.mixing, self.data
        return ordinary_rows(mixing, data, mean_at(link, data))[0] if any(mixing) else data

    def hop(self, rng: np.random.Generator, parent: Parameters) -> Parameters:
        """A neighbour of `parent`, with another link or another base."""
        spec, link = self.spec, parent.link
        if spec.axes.has_free_base and rng.random() < 0.6:
            return self._with_axes(link, rng)
        link = spec.link._neighbour(link, self._rows(link), rng)
        if spec.axes.has_free_base:
            return moment_start(spec, self.data, link, anchor_of(parent)[:, 0])
        return self._with_axes(link, rng)

    def _with_axes(self, link: Link, rng: np.random.Generator) -> Parameters:
        """Moment estimates; for a free base, at the next of some likely ones."""
        spec, data = self.spec, self.data
        if spec.axes.uses_link_frame:
            link = spec.link._shuffled(link, rng)
        if not spec.axes.has_free_base:
            return moment_start(spec, data, link)
        mean, bases = self._bases.get(link) or (mean_at(link, data), [])
        if not bases:
            drawn = DirectionSampler(mean.T, data.y_frame).anywhere(rng, _BASES, 0.1, 2, 0.35)
            drawn = unlike(likeliest_first(self._rows(link), mean, drawn), mean)
            bases += list(drawn[:_LIKELY])[::-1]
            self._bases[link] = mean, bases
        return moment_start(spec, data, link, bases.pop(), mean=mean)


def independent_start(
    spec: Specification, data: Data, rng: np.random.Generator, index: int
) -> Parameters:
    """A start that owes nothing to any fit, and so favours no route."""
    return Proposals(spec, data).fresh(rng, index)


def papers_start(spec: Specification, data: Data, route: Route) -> Parameters:
    """The paper's default: a von Mises-Fisher fit from fixed values, then moment estimates."""
    if not isinstance(spec.link, Mobius):
        raise InputError("start: 'paper' is a start for the Möbius link only")
    plain = isotropic(spec)
    link = spec.link._adopt(identity_start(data))
    first = LocalFitter(plain, data, route).fit(moment_start(plain, data, link))
    return moment_start(spec, data, first.params.link)
