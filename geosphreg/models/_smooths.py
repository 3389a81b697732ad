"""What a fit has made of its smooth terms."""

from typing import Any

import numpy as np

from geosphreg.inference._estimate import SphericalEstimate

COLUMNS = ("edf", "functions", "order", "length_scales")


def smooth_rows(fit: SphericalEstimate) -> dict[str, list[Any]]:
    """The `COLUMNS` of each. One that has shrunk away has no functions."""
    rows: dict[str, list[Any]] = {each.name: [0.0, 0, np.nan, {}] for each in fit.smooths}
    if (basis := fit.spec.link._basis) is None or (formula := fit.dataset.formula) is None:
        return rows
    sizes = [len(term.mixing) for term in basis.terms]
    edfs = fit.laplace.edf_of_smooths(sizes, fit.spec.shape.p)
    for (kernel, *_), size, edf in zip(basis.terms, sizes, edfs, strict=True):
        smooth, order, lengths = kernel.smooth, np.nan, {}
        if smooth.is_curve:
            firsts = np.cumsum([2, *map(len, smooth.inputs[:-1])])
            order, names = kernel.order, formula.inputs[smooth.name]
            lengths = dict(zip(names, kernel.lengths[firsts].tolist(), strict=True))
        rows[smooth.name] = [edf, size, order, lengths]
    return rows
