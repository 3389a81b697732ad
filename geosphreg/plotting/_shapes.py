"""What a link and an error distribution look like, apart from any data."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.families import _base
from geosphreg.families._base import ErrorDistribution
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links._base import Link
from geosphreg.models._fit import Fit
from geosphreg.plotting._canvas import BLUE, RED, View, axes_or_new, dots, graticule


def link_grid(
    link: Link,
    ax: Axes | None = None,
    *,
    xe: ArrayLike | None = None,
    projection: str = "orthographic",
    centre: ArrayLike | None = None,
) -> Axes:
    """The image of a grid under a link to S².

    For a covariate on S² the grid is a graticule about rs1, and `xe` is the one row of any
    Euclidean design. Without a spherical covariate it is the square from -2 to 2 in the first two
    columns of the design, with the others as in `xe` or zero. The rest is as for `globe`.
    """
    p, qs, qe = link.shape
    if p != 3 or qs not in (0, 3) or (not qs and qe < 2):
        raise InputError(f"link: expected p = 3, with qs = 3 or with qe >= 2; got {link.shape}")
    row = np.zeros((1, qe)) if xe is None else _checks.table("xe", xe, qe)[:1]
    b01 = link.arrays["B0"][:, 0] if "B0" in link.arrays else None
    if qs:
        frame = link.arrays.get("Rs", np.eye(3))[:, [1, 2, 0]]
        grids = [(lines @ frame.T).reshape(-1, 3) for lines in graticule(15)]
        images = [link(xs, np.repeat(row, len(xs), axis=0) if qe else None) for xs in grids]
    else:
        square = np.stack(np.meshgrid(np.linspace(-2, 2, 361), np.linspace(-2, 2, 13)), -1).reshape(
            -1, 2
        )
        rest = np.repeat(row[:, 2:], len(square), axis=0)
        images = [link(xe=np.hstack([columns, rest])) for columns in (square, square[:, ::-1])]
    if centre is None:
        centre = unit(np.ones(3) if b01 is None else link.arrays["B0"] @ [1, 0.35, 0.35])
    ax, view = axes_or_new(ax, square=True), View(centre, projection)
    view.draw(ax, with_graticule=False)
    for image, colour in zip(images, (BLUE, RED), strict=True):
        view.curves(ax, image.reshape(-1, 361, 3), colors=colour, linewidths=0.7)
    if b01 is not None:
        dots(ax, view(b01), color="black", s=18, zorder=3)
    return ax


def density(errors: ErrorDistribution | Fit | Parameters, ax: Axes | None = None) -> Axes:
    """Contours of an error density, or of a fit's, in log-map coordinates along its first two axes.

    They lie at 90%, 60%, 30%, 10% and 1% of the highest density. On the circle it is a curve.
    """
    errors = errors if isinstance(errors, ErrorDistribution) else errors.errors
    ax, p, angles = axes_or_new(ax, square=errors.p > 2), errors.p, np.geomspace(1e-7, np.pi, 300)

    def log_density(u: Array, v: Array) -> Array:
        radius = np.hypot(u, v).ravel()
        z = np.column_stack(
            [np.cos(radius), *(np.sinc(radius / np.pi) * w.ravel() for w in (u, v))]
        )
        z = np.pad(z, ((0, 0), (0, max(p - 3, 0))))[:, :p]
        return _base.log_density(errors, z, errors.kappa).reshape(u.shape)

    rays = np.array(
        [log_density(angles, 0 * angles), log_density(0 * angles, angles)][: p - 1]
    ).max(axis=0)
    grid = np.linspace(-1, 1, 200) * min(1.1 * angles[rays > rays.max() - 5].max(), np.pi)
    if p == 2:
        ax.plot(grid, np.exp(log_density(grid, 0 * grid)), color=BLUE)
        ax.set(xlabel="angle from the mean (rad)", ylabel="density")
        return ax
    u, v = np.meshgrid(grid, grid)
    values = np.where(np.hypot(u, v) <= np.pi, log_density(u, v), -np.inf)
    levels = [0.01, 0.1, 0.3, 0.6, 0.9, 1]
    ax.contourf(u, v, np.exp(values - values.max()), levels, cmap="Blues", vmin=-0.2)
    ax.set(xlabel="along axis 2 (rad)", ylabel="along axis 3 (rad)", aspect="equal")
    return ax
