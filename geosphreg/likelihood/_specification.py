"""A model without its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from geosphreg._data import Data, Shape
from geosphreg.families._axes import NO_AXES, AxisRule, FreeGramSchmidt
from geosphreg.families._base import Family
from geosphreg.families._mixture import Mixing, mixing_of
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._scatter import NO_SCATTER, ScatterModel
from geosphreg.links._base import LinkModel
from geosphreg.links._projected import Projected
from geosphreg.priors._base import FLAT_PRIOR, Prior
from geosphreg.terms._base import Term
from geosphreg.terms._process import COEFFICIENTS, Process, processes
from geosphreg.terms._random import RandomEffect


@dataclass(frozen=True, eq=False)
class Specification:
    """A link, a family and a rule for the axes, for data of this `shape` with `qk` columns of xk.

    A penalised model has to be tuned to its rows, which gives it its `prior` and gives its link a
    basis for the Gaussian processes among its `terms`.
    """

    link: LinkModel
    family: Family
    shape: Shape
    qk: int
    axes: AxisRule = NO_AXES
    terms: Sequence[Term] = ()
    #: The user's option.
    penalty: str | float | None = None
    prior: Prior = FLAT_PRIOR
    scatter: ScatterModel = NO_SCATTER
    #: The links among which tuning chooses, if the user has named none.
    choices: tuple[LinkModel, ...] = ()
    #: By how much this link's log marginal likelihood beat the other's, if both were fitted.
    margin: float | None = None
    #: Some of the rows. Under a projected link, the κ that is reported is a typical one of those.
    typical: Data | None = None
    dependence: Dependence | None = None
    #: About how many coefficients the smooths of the mean share.
    budget: int = COEFFICIENTS

    @cached_property
    def processes(self) -> list[Process]:
        """Those of the mean."""
        return processes(each for each in self.terms if each.feeds == "mean")

    @cached_property
    def kappa_processes(self) -> list[Process]:
        return processes(each for each in self.terms if each.feeds == "kappa")

    @property
    def is_penalised(self) -> bool:
        """A process has its prior even if nothing else has one."""
        return self.penalty is not None or bool(self.processes or self.kappa_processes)

    @property
    def random_effects(self) -> list[RandomEffect]:
        return [term for term in self.processes if isinstance(term, RandomEffect)]

    @property
    def width(self) -> int:
        """The coefficients of one function of a smooth, or of one level: p, for most links."""
        return self.link._width(self.shape.p)

    @property
    def n_levels(self) -> int:
        """The levels of random effects whose effects are maximised out, and so are in no block."""
        return sum(self.link._basis.level_counts) if self.link._basis else 0

    @cached_property
    def mixing(self) -> Mixing:
        return mixing_of(self.family)

    @property
    def axes_can_spin(self) -> bool:
        """Whether a row's vector can vanish, where the axes of its oval errors are not defined."""
        return self.axes.has_axes and isinstance(self.link._parametric, Projected)

    @property
    def barrier(self) -> float:
        """The strength of the prior that keeps the means from where they have no axes."""
        return self.prior.barrier if self.axes.moves_base or self.axes_can_spin else 0.0

    @property
    def label(self) -> str:
        symmetry, robust, group = self.mixing
        options = [self.axes.label, group.label or symmetry, "robust" * robust]
        options += ["penalised" * self.is_penalised]
        options += [self.dependence.term.name] if self.dependence else []
        return ", ".join([self.link._label, f"{self.family.name} errors", *filter(None, options)])

    def with_link(self, link: LinkModel) -> "Specification":
        """The model under another link. Means that have no sign cannot be reached from a base."""
        is_baseless = link._is_axial and self.axes.has_base
        return replace(self, link=link, axes=FreeGramSchmidt() if is_baseless else self.axes)

    def for_rows(self, data: Data) -> "Specification":
        """The model for a refit to other rows."""
        axes = self.axes.for_rows(data)
        return self if axes is self.axes else replace(self, axes=axes)
