"""An error in a covariate, as the error that it makes in the response.

That is the effective variance of Orear (1982), which McHutchon and Rasmussen (2011) apply to
Gaussian processes. It is found from a fit, and is known to the next.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.inference._estimate import Estimate
from geosphreg.tables._variables import Variable


def with_effective_precision(
    design: Design, fit: Estimate, ranges: Mapping[Variable, Array]
) -> Design:
    """`design`, with what those `ranges` (n, 2) do to the means added to its variances."""
    values, mean = design.values(), fit.mean(design.all_data)
    variances = design.all_data.known.sum(axis=0)
    for variable, own in ranges.items():
        ends = values[variable].min(), values[variable].max()
        for point, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
            moved = np.clip(own @ [[1 - point], [1 + point]] / 2, *ends)
            blocks = design.coding.blocks({**values, variable: moved}, False)
            chords = design.group.nearest(fit.mean(design.coded(blocks)), mean) - mean
            variances += weight / 2 * np.vecdot(chords, chords) / (mean.shape[1] - 1)
    return replace(design, precision=1 / np.maximum(variances, 1e-10))
