"""MacKay's (1992) step in the variance of each term of a projected link.

A term's variance is multiplied by the squares of its standardised coefficients, over its degrees
of freedom. Where that ratio is 1, Laplace's marginal likelihood is stationary.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, cast

import numpy as np

from geosphreg._data import Data
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.links._smooth import Smoothed, SmoothLink, with_coefficients
from geosphreg.priors._links import CoefficientPrior
from geosphreg.tuning._laplace import Laplace

#: Added to both, so that a term of which the rows say nothing keeps its variance.
_TRUST = 0.5


def with_better_variances(
    spec: Specification, params: Parameters, data: Data
) -> tuple[Specification, Parameters, bool]:
    """The same means under the new prior, and whether that will do.

    It will if no variance moved far, or if other knots would change the marginal likelihood more.
    """
    ridge, *others = cast(list[Any], spec.prior.components)
    basis, qe = spec.link._basis or Basis(()), spec.shape.qe
    (squares, edf), gains = Laplace(spec, params, data).of_ridge, list[float]()

    def ratio(columns: Any) -> float:
        seen, expected = squares[columns].sum() + _TRUST, edf[columns].sum() + _TRUST
        gains.append((seen - expected) * np.log(seen / expected) / 4)
        return float(seen / expected)

    ends = np.cumsum([0, *basis.sizes])
    ratios = [ratio(slice(*span)) for span in pairwise(ends)]
    if isinstance(link := params.link, SmoothLink):
        parts: list[Any] = [each.times(r) for each, r in zip(basis.parts, ratios, strict=True)]
        C = np.hstack([link.coefficients, link.effects]) / np.sqrt(np.repeat(ratios, basis.sizes))
        basis = Basis(tuple(parts[: len(basis.terms)]), tuple(parts[len(basis.terms) :]))
        link = with_coefficients(
            link, basis=basis, coefficients=C[:, : basis.size], effects=C[:, basis.size :]
        )
        spec, params = (
            replace(spec, link=Smoothed(spec.link._parametric, basis)),
            changed(params, link=link),
        )
    slopes, spherical = cast(CoefficientPrior, ridge).slopes.copy(), ridge.spherical
    for term in (k for k in spec.terms if k.block in ("xs", "xe") and spec.penalty == "auto"):
        ratios.append(ratio(ends[-1] + qe * (term.block == "xs") + np.array(term.span)))
        slopes[:, term.span * (term.block == "xe")] /= np.sqrt(ratios[-1])
        spherical /= np.sqrt(ratios[-1]) if term.block == "xs" else 1
    prior = replace(
        spec.prior, components=(replace(ridge, slopes=slopes, spherical=spherical), *others)
    )
    is_small = np.exp(np.abs(np.log([1, *ratios])).max()) < 1.3
    return replace(spec, prior=prior), params, is_small or sum(gains) < (basis.size / 250) ** 2
