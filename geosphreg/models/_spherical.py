"""The model that the user builds and fits."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, cast

from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import (
    ConvergenceWarning,
    DataWarning,
    InferenceWarning,
    InputError,
    SearchWarning,
    SpeedWarning,
)
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array, Seed
from geosphreg.design._axes import axes_advice
from geosphreg.design._coding import read_coded
from geosphreg.design._covariate_errors import parsed_errors, read_ranges
from geosphreg.design._design import Design
from geosphreg.design._limits import check_supports, check_supports_penalised
from geosphreg.design._weights import precision_advice
from geosphreg.families._base import Family
from geosphreg.families._mixture import core_family
from geosphreg.families._own_axes import ErrorAxes
from geosphreg.families._registry import as_family
from geosphreg.families._rotation_axes import frame_of
from geosphreg.inference._covariate_errors import with_effective_precision
from geosphreg.likelihood._parameters import Parameters, changed, checked_axes
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import Trace, fresh_traces
from geosphreg.links._base import Link, LinkModel
from geosphreg.links._mobius import Mobius
from geosphreg.links._projected import Projected
from geosphreg.links._projected_mobius import GainedLink
from geosphreg.links._smooth import parametric_part
from geosphreg.models._base import Regression, marked_frame, warn_of
from geosphreg.models._cautions import (
    crystal_advice,
    dependence_advice,
    mixture_advice,
    overflow_doubt,
    precision_doubt,
    search_doubt,
    turning_advice,
    wandering_advice,
    winding_advice,
)
from geosphreg.models._fit import Fit, fit_from
from geosphreg.models._options import (
    axis_rule,
    budget_of,
    checked_mixing,
    checked_penalty,
    dependence_of,
    link_choices,
    named_link,
    scatter_model,
    typical_rows,
)
from geosphreg.models._problem import ManifoldProblem
from geosphreg.parameterisations._charts import dimension
from geosphreg.search._identified import n_identified
from geosphreg.search._multistart import THOROUGH
from geosphreg.search._objective import TextbookObjective, objective_for
from geosphreg.search._routes import (
    DEFAULT_PAIR,
    ParameterisationLike,
    SolverLike,
    chosen_pair,
    route_for,
)
from geosphreg.search._search import Search
from geosphreg.search._starts import adapted_start, papers_start
from geosphreg.search._steps import Observer, Step
from geosphreg.tables._direction import is_rotation
from geosphreg.tables._marks import NaValues
from geosphreg.tables._variables import Variable
from geosphreg.terms._process import most_coefficients
from geosphreg.tuning._dependent_starts import with_dependence
from geosphreg.tuning._fitting import best_fit
from geosphreg.tuning._levels import in_full
from geosphreg.tuning._tuner import tuned

if TYPE_CHECKING:
    import pandas as pd


class SphericalRegression(Regression):
    """Regression of a unit vector on a unit vector, on real covariates, on both or on neither.

    The link and the errors are those of Kato, Hingee, Scealy and Wood (2025); see :doc:`/model`.

    Parameters
    ----------
    y : (n, p)
        Unit vectors. Arrays and data frames are accepted, and are copied. All the frames of one
        model must have the same index, which then labels its results. A ``Rotation`` of SciPy's
        makes it a model of :doc:`rotations </rotations>`.
    xs : (n, qs), optional
        A spherical covariate, or a ``Rotation``.
    xe : (n, qe), optional
        Euclidean covariates.
    link : str or LinkModel
        "mobius", "isotropic_mobius", "orthogonal", "rotation", "projective", "mu_h", "mu_w",
        "projected" or "geodesic"; for axes and rotations, "eigenvector" or "alignment" too; or
        "auto", which `from_formula` describes.
    family : str or Family
        "vmf", "svmf", "svmf_normalised", "kent", "esag", "tangent_elliptical" or "t".
    base : {"free", "b01", "mean"} or (p,)
        The point from which the error axes are transported: estimated, tied to the link's b01,
        the sample mean, or given.
    intercept : bool
        Append a column of ones to `xe`, if there is an `xe`.
    standardize : bool
        Scale `xe` and `xk` (ddof=1), and centre them where there is an intercept.
    weights : (n,), optional
        Frequency weights: a weight of 2 counts a row twice, and one of 0.5 half a time.
    missing : {"raise", "drop"}
        What to do about rows with NaN. Dropped rows are warned of, and listed in `dropped`.
    axes : {"transport", "gram_schmidt", "body", "world"} or ErrorAxes
        The rule for the error axes. Only transport has a `base`; Gram-Schmidt uses B0. Those of a
        rotation are held in the "world" frame, or else move with the "body". Those of the
        eigenvector link are by Gram-Schmidt, from a frame of their own.
    xk : (n, qk), optional
        Covariates in which log kappa is linear.
    groups : (n,), optional
        A label for each row, where rows that share a site or a subject are not independent. The
        fit is the same; its errors, regions, tests and folds then treat each group as one unit.
    penalty : None, "auto" or float
        Shrink the link, the turning of the axes and the errors' shape: with strengths chosen by
        marginal likelihood, or all with this one, which counts about as many rows.
    symmetry : {None, "axial", "polarity"}, str or Rotation
        "axial" takes y and -y to be the same. "polarity" estimates the share of reversed rows. For
        the orientation of a crystal, it is a system such as "cubic", a Laue group such as "6/m",
        or any finite group of rotations.
    robust : bool
        Estimate a share of gross outliers, which are uniform on the sphere.
    precision : (n,), optional
        The known κ of each response, such as a site mean. Its variance, 1 / κ along each axis, is
        added to that of the errors, so the fitted kappa is that of the further scatter.
    cor : (n,) or (n, k), optional
        The time or the place of each row, if nearby rows have correlated errors. Each column gets a
        range. A formula's ``cor(...)`` has more options; see :doc:`/dependence`.

    Examples
    --------
    >>> from geosphreg import datasets
    >>> sample = datasets.simulate(n=200, p=3, qs=3, qe=0, seed=1)
    >>> fit = SphericalRegression(sample.y, sample.xs, family="vmf").fit()
    >>> fit.n_params, str(fit.status)
    (9, 'regular')
    """

    #: The ranges of the covariates whose errors are not yet among the known ones.
    _ranges: Mapping[Variable, Array] = MappingProxyType({})

    def __init__(
        self,
        y: ArrayLike,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        link: str | LinkModel = "mobius",
        family: str | Family = "svmf",
        base: str | ArrayLike = "free",
        intercept: bool = True,
        standardize: bool = True,
        weights: ArrayLike | None = None,
        missing: str = "raise",
        *,
        axes: str | ErrorAxes = "transport",
        xk: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        penalty: str | float | None = None,
        symmetry: Any = None,
        robust: bool = False,
        precision: ArrayLike | None = None,
        cor: ArrayLike | None = None,
    ) -> None:
        are_rotations = is_rotation(self._table and self._table.coding.response)
        mixing = checked_mixing(symmetry, robust, are_rotations or _checks.are_rotations(y))
        strength, axes = checked_penalty(penalty), checked_axes(axes)
        rows = y, xs, xe, xk, weights, missing, groups
        design = Design.of(
            *rows, intercept, standardize, self._table, bool(strength), precision, cor
        )
        design = design.under(mixing.group, frame_of(axes))
        data, terms, is_auto = design.data, design.coding.terms, link == "auto"
        self._link = named_link(link, design)
        if isinstance(base, str):
            chosen: str | Array = _checks.choice("base", base, ("free", "b01", "mean"))
        else:
            chosen = _checks.direction("base", base, len(data.y))
        family = mixing.around(as_family(family))
        link, rule = axis_rule(self._link, family, axes, chosen, design)
        spec = Specification(link, family, data.shape, len(data.xk), rule, terms, strength)
        spec = replace(
            spec, choices=link_choices(spec) if is_auto else (), budget=budget_of(design)
        )
        if spec.choices or link._projection:
            spec = replace(spec, typical=typical_rows(data))
        self._design, spec = design, replace(spec, dependence=dependence_of(design))
        self._spec = spec = replace(spec, scatter=scatter_model(terms, data, design.standardize))
        self._options = {
            "base": chosen if isinstance(chosen, str) else chosen.tolist(),
            "axes": axes,
        }
        self._options |= {"intercept": design.intercept, "standardize": design.standardize}
        self._options |= {"penalty": strength, "robust": mixing.robust}
        self._options["symmetry"] = mixing.group.option or mixing.symmetry
        if strength is None or not isinstance(link, Mobius | Projected):
            check_supports(design, dimension(spec))
        if spec.is_penalised:
            most = most_coefficients(
                spec.processes, spec.kappa_processes, data, spec.width, spec.budget
            )
            check_supports_penalised(design, dimension(spec) + most)
            if spec.dependence:
                count = spec.width * sum(len(term.labels) for term in spec.random_effects)
                _checks.model_size(count, " or more, since under cor each level needs some")
        for advice in filter(None, [precision_advice(design), axes_advice(design)]):
            warnings.warn(advice, DataWarning, stacklevel=2 + 2 * bool(self._table))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        frame: "pd.DataFrame",
        *,
        weights: str | None = None,
        units: str | None = None,
        groups: str | None = None,
        na_values: NaValues = None,
        precision: str | None = None,
        covariate_errors: Mapping[str, str | Sequence[str]] | None = None,
        **options: Any,
    ) -> Self:
        """A model from a formula in the columns of a data frame; see :doc:`/formulas`.

        Parameters
        ----------
        formula : str
            Such as ``"decinc(dec, inc) ~ latlon(lat, lon) + rock * depth + s(age) + re(site)"``.
            Terms after a ``|`` are those of log kappa, and after a second one those of the errors'
            shape. No part of it is run as code.
        frame, weights, units, groups, na_values, precision
            As for `from_frame`.
        covariate_errors : dict, optional
            For each covariate that has a known error, the column of its standard deviations, or
            the two of its bounds: ``{"age": ("youngest", "oldest")}``. What that error does to the
            response is added to each row's known variance, which ``fit.model.precision`` then has.
        **options
            As for the constructor, but the defaults are ``penalty="auto"``,
            ``family="svmf_normalised"`` and ``link="auto"``. That is the Möbius link, unless the
            mean has smooths or random effects, the responses lie all round the sphere, and the
            projected link has the higher marginal likelihood. :doc:`/rotations` has the choice for
            axes and rotations.

        Returns
        -------
        SphericalRegression

        Examples
        --------
        >>> from geosphreg import datasets
        >>> formula = "xyz(bone_10_11_x, bone_10_11_y, bone_10_11_z) ~ pose"
        >>> SphericalRegression.from_formula(formula, datasets.load_hands()).names.xe
        ('pose[grab]',)
        """
        from geosphreg.design._formula import Formula

        frame, drop = marked_frame(frame, na_values), options.get("missing") == "drop"
        parsed = Formula(formula, units, list(frame.columns))
        frame = parsed.prepared(frame)
        wanted = parsed.response, parsed.variables, parsed.coding
        errors = parsed_errors(covariate_errors or {}, list(frame.columns))
        required = [name for each in errors for name in each.columns]
        table = read_coded(frame, *wanted, weights, groups, drop, precision, required)
        if taken := sorted({"y", "xs", "xe", "xk", "intercept", "cor"} & set(options)):
            example = "+ cor(t) in it" if taken == ["cor"] else "- 1 for no intercept"
            raise InputError(f"{taken[0]}: the formula decides it; write {example}")
        options = {"penalty": "auto", "family": "svmf_normalised", "link": "auto", **options}
        model = cls._from_table(table, frame, intercept=parsed.has_intercept, **options)
        if errors:
            model._ranges = read_ranges(errors, model._design, frame)
            table.coding.inexact = tuple(each.name for each in errors)
        return model

    @property
    def formula(self) -> str | None:
        """The formula that was given to `from_formula`."""
        return self._design.coding.formula

    @property
    def link(self) -> LinkModel:
        """The form of the link. Under "auto" it is the Möbius link; a fit may choose another."""
        return self._link

    @property
    def family(self) -> Family:
        """The form of the errors."""
        return core_family(self._spec.family)

    @property
    def n_params(self) -> int:
        """The number of parameters that these covariates can identify.

        Under a penalty it is the number that there are, apart from those of smooth terms.
        """
        spec = self._spec
        return dimension(spec) if spec.is_penalised else n_identified(spec, self._design.data)

    def fit(
        self,
        method: str = "manifold",
        start: Parameters | Fit | str | None = None,
        n_starts: int | None = None,
        seed: Seed = 0,
        n_jobs: int | None = 1,
        derivatives: str = "analytic",
        progress: bool | None = None,
        *,
        max_iterations: int | None = None,
        max_time: float | None = None,
        parameterisation: ParameterisationLike | None = None,
        solver: SolverLike | None = None,
        callback: Callable[[Step], object] | None = None,
    ) -> Fit:
        """Maximise the likelihood, less any penalty.

        Parameters
        ----------
        method : {"manifold", "omega", "omega-tr"}
            The trust region on the product manifold, the paper's Omega form under SLSQP, or that
            form under the trust region. Any other pair of names can be written as "cayley/lbfgs".
        start : Parameters, Fit or "paper", optional
            Make one local fit from here. A start from another family lends its link.
        n_starts : int, optional
            The number of local fits of the whole model. None lets the search decide, and 1 makes
            one start from the data. With `start`, the search makes this many further fits.
            ``fit.search`` says how sure it ended.
        seed : int
            The same seed gives the same fit, for any `n_jobs`.
        n_jobs : int
            joblib's number of workers; -1 for all.
        derivatives : {"analytic", "autograd"}
            The compiled likelihood, or the textbook form, which is far slower.
        progress : bool, optional
            Show a progress bar. By default only on a terminal or in a notebook.
        max_iterations, max_time : optional
            Limits on each local fit; the time is in seconds.
        parameterisation : str or Parameterisation, optional
            In place of `method`: "manifold" (the default), "omega", "exponential", "cayley" or
            "polar". `geosphreg.parameterisations` has their options.
        solver : str, Solver or pymanopt Optimizer, optional
            In place of `method`: "trust-regions" (the default), "arc", "lbfgs", "slsqp",
            "conjugate-gradient" or "steepest-descent".
        callback : callable, optional
            Is given a `Step` at the start of each local fit and after each iteration; a `Trace`
            keeps them. It may raise `StopIteration` to end that local fit. It needs ``n_jobs=1``.

        Returns
        -------
        Fit
        """
        spec, data = self._spec_for(start), self._design.data
        pair = chosen_pair(method, parameterisation, solver)
        route = route_for(spec, pair, derivatives, max_iterations, max_time)
        if callback is not None:
            route = replace(route, observer=_observer(callback, n_jobs))
        n_starts = None if n_starts is None else _checks.repeats("n_starts", n_starts)
        seed = _checks.entropy(seed)
        _warn_if_slow(fresh_traces(spec, isinstance(start, Fit)))
        with Pool(n_jobs, progress, "search") as pool:
            if isinstance(start, str):
                _checks.choice("start", start, ("paper",))
                start = papers_start(spec, data, route)
            warm = [] if start is None else [self._start(start)]
            search = Search(spec, route, seed, pool, n_starts, warm, interruptible=True)
            fit = fit_from(self, route, best_fit(search, data), start)
            for _ in range(2 * bool(self._ranges)):
                model = self._allowing_for_errors(fit)
                fit = fit_from(model, route, best_fit(search, model._design.data))
        warn_of(estimate := fit._estimate)
        # The check would double the time of a refit, and the summary makes it in any case.
        is_refit = isinstance(start, Fit) and fit.search is None
        if not is_refit and (symptom := mixture_advice(estimate) or precision_doubt(estimate)):
            warnings.warn(symptom, DataWarning, stacklevel=2)
        checks = dependence_advice, crystal_advice, wandering_advice, turning_advice, winding_advice
        for advice in () if is_refit else checks:
            if symptom := advice(estimate):
                warnings.warn(symptom, InferenceWarning, stacklevel=2)
        if not is_refit and (symptom := overflow_doubt(estimate)):
            warnings.warn(symptom, ConvergenceWarning, stacklevel=2)
        # Whoever asks for a few starts knows that they prove little.
        if (n_starts or THOROUGH) >= THOROUGH and (doubt := search_doubt(fit)):
            warnings.warn(doubt, SearchWarning, stacklevel=2)
        return fit

    def problem(
        self,
        start: Parameters | Fit | None = None,
        parameterisation: ParameterisationLike = "manifold",
        derivatives: str = "autograd",
    ) -> ManifoldProblem:
        """Minus the log-likelihood, for any optimizer of pymanopt or SciPy.

        A penalty is tuned first and is part of the cost. Nothing of `fit` but its likelihood is
        used: no search, preconditioner or whitening, and no chart is re-centred.

        Parameters
        ----------
        start : Parameters or Fit, optional
            The problem's `initial_point`. By default it is drawn from the data; under a penalty it
            is near the optimum.
        parameterisation : str or Parameterisation
            As for `fit`.
        derivatives : {"autograd", "analytic"}
            "analytic" gives the compiled cost, gradient and Hessian, which are far quicker. Under
            "autograd" you can differentiate the cost yourself.

        Returns
        -------
        ManifoldProblem
        """
        spec, data = self._spec_for(start), self._design.data
        route = route_for(spec, (parameterisation, DEFAULT_PAIR[1]), derivatives)
        near = None if start is None else self._start(start)
        _warn_if_slow(fresh_traces(spec) * (not route.textbook))
        if spec.is_penalised:
            spec, near = in_full(*tuned(spec, data, 0, Pool(), start=near))
        elif spec.dependence:
            spec, near = with_dependence(
                Search(spec, route, 0, Pool(), warm=[near] if near else []), data
            )
        elif near is None:
            with Pool() as pool:
                near = self._start(Search(spec, route_for(spec), 0, pool).first_start(data))
        chart, x = route.atlas.chart(spec, near, data.slope_unit)
        return ManifoldProblem(
            (TextbookObjective if route.textbook else objective_for)(chart, data), x
        )

    def _allowing_for_errors(self, fit: Fit) -> Self:
        """The model whose known variances hold what the covariates' errors do to `fit`."""
        model = copy(self)
        model._design = with_effective_precision(self._design, fit._estimate, self._ranges)
        del model._ranges
        return model

    def _spec_for(self, start: object) -> Specification:
        """A start with a projected link settles the choice of link."""
        link, spec = getattr(start, "link", None), self._spec
        for choice in spec.choices[1:] if isinstance(link, Link) else ():
            if choice._projection == cast(Link, link)._projection:
                return replace(spec.with_link(choice), choices=())
        return spec

    def _start(self, given: object) -> Parameters:
        """A user's start, made to suit the model."""
        params = given.params if isinstance(given, Fit) else given
        if not isinstance(params, Parameters):
            raise InputError(f"start: expected Parameters, a Fit or 'paper'; got {given!r:.60}")
        link = parametric_part(params.link)
        start = changed(params, link=link.mobius if isinstance(link, GainedLink) else link)
        return adapted_start(self._spec_for(start), self._design.data, start)

    def __repr__(self) -> str:
        return f"SphericalRegression({self._spec.label}, n={len(self.y)}, p={self.y.shape[1]})"


def _warn_if_slow(traces: list[Trace]) -> None:
    for obstacle in (each.obstacle for each in traces if each.obstacle):
        message = f"this fit is slow, since autograd has to differentiate it: {obstacle}"
        warnings.warn(message, SpeedWarning, stacklevel=3)


def _observer(callback: Callable[[Step], object], n_jobs: int | None) -> Observer:
    if not callable(callback) or isinstance(callback, type):
        raise InputError(f"callback: expected a function of one Step; got {callback!r:.60}")
    if n_jobs != 1:
        raise InputError("callback: it cannot see the steps of other workers, so use n_jobs=1")
    return Observer(callback)
