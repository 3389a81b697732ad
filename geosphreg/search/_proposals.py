"""Where the search starts its next local fit.

Random directions are drawn in the data's own frame, so that the starts turn with the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg.families._axes import NO_AXES
from geosphreg.families._vmf import VonMisesFisherFamily
from geosphreg.likelihood._parameters import Parameters, anchor_of
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, mean_at
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_starts import identity_start
from geosphreg.links._poles import Cloud, either, log_uniform
from geosphreg.search._alignment import beside, guesses
from geosphreg.search._local import Climber
from geosphreg.search._routes import Route
from geosphreg.search._starts import likeliest_base, moment_start


def isotropic(spec: Specification) -> Specification:
    """The same link under von Mises-Fisher errors."""
    family = spec.mixing.around(VonMisesFisherFamily())
    return replace(spec, family=family, axes=NO_AXES)


@dataclass
class Proposals:
    """Starts for `spec`. `links` are its optima under von Mises-Fisher errors, best first."""

    spec: Specification
    data: Data
    links: Sequence[Link] = ()

    def fresh(self, rng: np.random.Generator, index: int) -> Parameters:
        """Independent start number `index`; number 0 is the best guess."""
        if self.links and index % 3 < 2:
            link = self.links[(rng.geometric(0.4) - 1) % len(self.links) if index else 0]
        else:
            number = index // 3 if self.links else index
            link = self.spec.link._start(self._guess(rng, number), rng, number)
        return self._with_axes(link, rng, (32, 1, 4, 1)[index % 4])

    def _guess(self, rng: np.random.Generator, number: int) -> Data:
        """The rows for a fresh link. One that cannot be reversed needs both ways of a guess."""
        if not self.spec.mixing.symmetry:
            return self.data
        rows = self._guesses[number % len(self._guesses)]
        is_turned = not self.spec.link._has_frame and rng.random() < 0.5
        return rows.with_response(-rows.y) if is_turned else rows

    @cached_property
    def _guesses(self) -> list[Data]:
        return guesses(self.data)

    def _rows(self, link: Link) -> Data:
        """Those that a start near `link` is to suit."""
        mixing = self.spec.mixing
        return beside(mixing, self.data, mean_at(link, self.data))[0] if any(mixing) else self.data

    def hop(self, rng: np.random.Generator, parent: Parameters, other: Parameters) -> Parameters:
        """A neighbour of `parent`, with another link or another base, which may be `other`'s."""
        spec, data, link = self.spec, self.data, parent.link
        if not spec.axes.has_free_base:
            return self._with_axes(spec.link._neighbour(link, self._rows(link), rng), rng, 1)
        if other is not parent and rng.random() < 0.12:
            first, second = (parent, other) if rng.random() < 0.5 else (other, parent)
            return moment_start(spec, data, first.link, anchor_of(second)[:, 0])
        base = anchor_of(parent)[:, 0]
        # With both kinds of covariate the link has far more optima of its own.
        if rng.random() < (0.5 if min(data.shape) else 0.2):
            link = spec.link._neighbour(link, self._rows(link), rng)
            keeps_base = rng.random() < 0.7
            return (
                moment_start(spec, data, link, base)
                if keeps_base
                else self._with_axes(link, rng, 8)
            )
        if rng.random() < 0.45:
            return self._with_axes(link, rng, rng.choice([2, 16, 64]))
        mean, reach = mean_at(link, data), float(log_uniform(rng, 0.1, 1.2))
        bases = Cloud(mean.T, data.y_frame).around(base, rng, rng.choice([1, 4]), reach)
        return moment_start(spec, data, link, likeliest_base(self._rows(link), mean, bases))

    def _with_axes(self, link: Link, rng: np.random.Generator, size: int) -> Parameters:
        """Moment estimates; for a free base, at the best of `size` random ones."""
        spec, data = self.spec, self.data
        if spec.axes.uses_link_frame:
            link = spec.link._shuffled(link, rng)
        if not spec.axes.has_free_base:
            return moment_start(spec, data, link)
        mean = mean_at(link, data)
        cloud = Cloud(mean.T, data.y_frame)
        bases = either(rng, 0.35, cloud.scattered(rng, size), -cloud.among(rng, size, 0.1, 2))
        return moment_start(spec, data, link, likeliest_base(self._rows(link), mean, bases))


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
    first = Climber(plain, data, route).climb(moment_start(plain, data, link))
    return moment_start(spec, data, first.params.link)
