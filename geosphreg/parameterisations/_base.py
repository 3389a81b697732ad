"""What a user's parameterisation is: a smooth map onto the model's manifold, and a way back."""

from geosphreg import _checks
from geosphreg._typing import Point
from geosphreg.geometry._factors import Factor

SCALES = ("asinh", "log")


class Parameterisation:
    """Other parameters for the same model. Subclass it to fit with your own.

    The model's parameters are named *blocks*, each on a manifold: B0, beta_s, Rs, beta_e, Re,
    Gamma0 and kappa, for the default model. Say which blocks you have instead, and give the map
    from yours to the model's and a way back. Every method is given the model's `blocks`, a dict of
    the manifolds in `geosphreg.geometry`. By default each method changes nothing.

    The likelihood stays compiled. So does your map, if it is made of indexing, matrix products,
    arithmetic, norms and elementary functions; otherwise autograd differentiates it.
    `check_parameterisation` tests all of this.

    Examples
    --------
    Here the solver moves the square root of kappa, on the whole line.

    >>> from geosphreg import geometry
    >>> class RootOfKappa(Parameterisation):
    ...     name = "root-of-kappa"
    ...
    ...     def manifolds(self, blocks):
    ...         return blocks | {"kappa": geometry.Euclidean(1)}
    ...
    ...     def to_model(self, own, blocks):
    ...         return own | {"kappa": own["kappa"] ** 2}
    ...
    ...     def from_model(self, point, blocks):
    ...         return point | {"kappa": point["kappa"] ** 0.5}
    """

    #: Shown in summaries and comparisons, and stored in saved fits.
    name: str = "custom"
    #: The metric on the link's scales. Under "asinh", dβ² / (β² + 1), a scale can pass through
    #: zero, which flips its column. Under "log", dβ² / β², zero is infinitely far away.
    scales: str = "asinh"

    def manifolds(self, blocks: dict[str, Factor]) -> dict[str, Factor]:
        """The manifold of each of your own blocks, with those of the model's that you keep.

        Whatever depends on the start, such as the centre of a chart, is a `geometry.Fixed` block.

        Parameters
        ----------
        blocks : dict of Factor
            The manifold of each of the model's blocks.

        Returns
        -------
        dict of Factor
        """
        return blocks

    def to_model(self, own: Point, blocks: dict[str, Factor]) -> Point:
        """The map from your blocks to the model's, in ``autograd.numpy``.

        Parameters
        ----------
        own : dict of ndarray
            A point on each of your `manifolds`.
        blocks : dict of Factor
            The manifold of each of the model's blocks.

        Returns
        -------
        dict of ndarray
            A point on each of the `blocks`.
        """
        return own

    def from_model(self, point: Point, blocks: dict[str, Factor]) -> Point:
        """Your own blocks, which `to_model` takes to `point`. Plain NumPy will do.

        Parameters
        ----------
        point : dict of ndarray
            A point on each of the `blocks`.
        blocks : dict of Factor
            The manifold of each of the model's blocks.

        Returns
        -------
        dict of ndarray
        """
        return point

    def has_drifted(self, own: Point, blocks: dict[str, Factor]) -> bool:
        """Whether a solver that has got to `own` should start afresh, from `from_model`.

        Parameters
        ----------
        own : dict of ndarray
        blocks : dict of Factor
            The manifold of each of the model's blocks.

        Returns
        -------
        bool
        """
        return False


class Manifold(Parameterisation):
    """The default, ``"manifold"``: every block stays on its own manifold.

    Parameters
    ----------
    scales : {"asinh", "log"}
        The metric on the link's scales; see `Parameterisation`.
    """

    def __init__(self, *, scales: str = "asinh") -> None:
        self.scales = _checks.choice("scales", scales, SCALES)
        self.name = "manifold" + "-log" * (scales == "log")
