"""What a link looks like, apart from any data."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg.links._base import Link
from geosphreg.plotting._canvas import axes_or_new
from geosphreg.plotting._styles import axis_styles
from geosphreg.plotting._views import Globe, graticule


def link_grid(
    link: Link,
    ax: Axes | None = None,
    *,
    xe: ArrayLike | None = None,
    projection: str = "orthographic",
    centre: ArrayLike | None = None,
) -> Axes:
    """Draw the image of a grid under a link to S², with a black dot at b01.

    For a covariate on S² the grid is a graticule about rs1, with green parallels and purple
    meridians. Without a spherical covariate it is the square from -2 to 2 in the first two columns
    of the design.

    Parameters
    ----------
    link : Link
        With p = 3, and either qs = 3 or two Euclidean columns or more.
    ax : Axes, optional
    xe : (qe,), optional
        The values at which the columns of the design are held. By default, zeros.
    projection, centre
        As for `globe`.

    Returns
    -------
    Axes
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
    ax, view = axes_or_new(ax, square=True), Globe(centre, projection)
    view.outline(ax)
    for image, (colour, _) in zip(images, axis_styles(), strict=False):
        view.curves(ax, image.reshape(-1, 361, 3), color=colour, linewidth=0.7)
    if b01 is not None:
        ax.plot(*view(b01), "ko", markersize=4, zorder=3)
    return ax
