"""A model's likelihood, handed over to pymanopt."""

from collections.abc import Sequence

import pymanopt

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._charts import ProductManifold
from geosphreg.search._objective import TextbookObjective
from geosphreg.solvers._views import Blocks


class ManifoldProblem(pymanopt.Problem):
    """Minus a model's log-likelihood as a `pymanopt.Problem`, with derivatives by autograd.

    Attributes
    ----------
    names : tuple of str
        A point is a list of arrays, one for each of these blocks.
    initial_point : list of ndarray

    Examples
    --------
    >>> import geosphreg as gsr
    >>> sample = gsr.datasets.simulate(n=50, p=3, qs=0, qe=1)
    >>> problem = gsr.SphericalRegression(sample.y, xe=sample.xe).problem()
    >>> solver = pymanopt.optimizers.ConjugateGradient(max_iterations=5, verbosity=0)
    >>> result = solver.run(problem, initial_point=problem.initial_point)
    >>> problem.parameters(result.point).link.shape
    Shape(p=3, qs=0, qe=2)
    """

    def __init__(self, spec: Specification, data: Data, start: Parameters) -> None:
        self._chart, x = ProductManifold().chart(spec, start, data.slope_unit)
        self._blocks = Blocks(self._chart.space, x)
        super().__init__(
            self._blocks.manifold, self._blocks.cost(TextbookObjective(self._chart, data))
        )
        self.names, self.initial_point = self._blocks.names, self._blocks.start

    def parameters(self, point: Sequence[Array]) -> Parameters:
        """The parameters at `point`, in canonical form.

        Parameters
        ----------
        point : list of ndarray
            Such as the ``point`` of an optimizer's result.

        Returns
        -------
        Parameters
        """
        return self._chart.canonical(self._blocks.flat(point))
