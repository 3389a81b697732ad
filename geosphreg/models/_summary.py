"""A fit as a report: what it says of the data, then cautions, then its parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geosphreg._numerics._parallel import in_blocks
from geosphreg._typing import Array
from geosphreg.families._rotation_axes import FRAMES
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._estimate import AnyFit, Estimate, SphericalEstimate
from geosphreg.inference._sample_size import AMPLE, scarcity
from geosphreg.inference.tests._anova import (
    N_RESAMPLES,
    needs_refits,
    samples_of,
    term_tests,
    troubles_of,
)
from geosphreg.inference.tests._score import TermTest
from geosphreg.inference.uncertainty._base import Uncertainty
from geosphreg.inference.uncertainty._choice import (
    uncertainty_of,
    uncertainty_of_means,
    wald_doubt,
    why_means_fall_short,
    why_not_wald,
)
from geosphreg.inference.uncertainty._components import variance_components
from geosphreg.inference.uncertainty._effects import Effect, effects_of
from geosphreg.inference.uncertainty._kappa import KappaEffect, kappa_effects
from geosphreg.likelihood._parameters import unmixed
from geosphreg.likelihood._reporting import estimates
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.models._base import FitBase
from geosphreg.models._cautions import cautions
from geosphreg.models._report import Lines, Report, Table, number
from geosphreg.models._rotation_summary import axis_text, rotation_parts
from geosphreg.search._optima import NEAR_BEST
from geosphreg.solvers._status import Status
from geosphreg.tables._dates import in_the_year
from geosphreg.tables._direction import Direction, column_units
from geosphreg.tables._encodings import conventional, write_direction

#: The change in each of the response's columns is shown if they and their names are this few.
_COLUMNS, _LETTERS = 3, 18
#: With more parameters than this, refits take too long for a summary.
_LARGE = 120
SMOOTH_COLUMNS = ("edf", "functions", "order", "length_scales")


def summary(fit: AnyFit, level: float, kind: str, parameters: bool) -> Report:
    estimate = fit._estimate
    if not parameters:
        return Report.of(*opening(fit, level, kind, []))
    uncertainty = uncertainty_of(estimate, kind)
    return Report.of(
        *opening(fit, level, kind, wald_doubt(estimate, kind)),
        Lines(_search(fit)),
        wald_table(estimate.quantities(), uncertainty.intervals(level), level),
        *_matrices(fit),
        sentences("Note", _notes(fit, uncertainty)),
    )


def opening(
    fit: AnyFit, level: float, kind: str, doubts: list[str], response: Direction | None = None
) -> list[Table | Lines]:
    """What a user needs first. `doubts` are those about a table of parameters that follows."""
    estimate = fit._estimate
    response = response or estimate.design.response
    terms, troubles = _terms(estimate, level, kind, response)
    below = [f"the parameters' {doubt}" for doubt in doubts]
    return [
        *overview(fit, response),
        *terms,
        *rotation_parts(fit, level, kind),
        _smooths(estimate),
        *_components(estimate, level),
        *_correlation(fit, level),
        sentences("Caution", [*cautions(fit), *troubles, *below]),
    ]


def sentences(word: str, remarks: Sequence[str]) -> Lines:
    return Lines([f"{word}: {remark}." for remark in remarks])


def wald_table(rows: Sequence[str], wald: dict[str, Array], level: float) -> Table:
    header = ["estimate", "std err", f"{50 * (1 - level):g}%", f"{50 * (1 + level):g}%"]
    return Table.of(rows, header, np.column_stack(list(wald.values())))


def overview(fit: FitBase, response: Direction | None) -> list[Lines]:
    """The model, and how much of the response it accounts for."""
    estimate = fit._estimate
    groups = "" if estimate.design.clusters is None else f" in {estimate.n_units:.0f} groups"
    if fit.model.dropped:
        groups += f" ({len(fit.model.dropped)} rows with missing values were dropped)"
    size, formula = f"{fit.n_params} parameters", estimate.design.coding.formula
    size += f" ({fit.edf:.1f} effective)" if fit.edf != fit.n_params else ""
    heading = [
        f"Spherical regression: {_label(estimate)}",
        *([formula] if formula else []),
        f"n = {fit.n_obs:.10g}{groups}, p = {fit.model.y.shape[1]}, {size}, status: {fit.status}",
        f"log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}",
    ]
    return [
        Lines(heading),
        Lines(_accuracy(estimate, response) if fit.status is not Status.FAILED else []),
    ]


def _label(fit: Estimate) -> str:
    if not isinstance(fit, SphericalEstimate) or fit.spec.margin is None:
        return fit.label
    return fit.label.replace(" link", " link (chosen by marginal likelihood)", 1)


def _accuracy(fit: Estimate, response: Direction | None) -> list[str]:
    data, shares = fit.design.data, []
    if isinstance(fit, SphericalEstimate):
        data, errors = unmixed(fit.params, data)[1], fit.params.errors
        shares = [
            f"{name.capitalize()}: {getattr(errors, name):.1%} of the rows"
            for name in fit.spec.mixing.blocks
        ]
    group = fit.design.group
    centre = group.centre(data.y.T, data.weights) if group else data.y_frame[:, 0]

    def totals(rows: slice) -> Array:
        block = data.view(rows).without_sites()
        both = block.y.T - fit.mean(block), group.nearest(block.y.T, centre) - centre
        angles = [group.scale * np.degrees(arcs(chords) @ block.weights) for chords in both]
        return np.array(angles + [np.einsum("ij,ij->i", c, c) @ block.weights for c in both])

    error, spread, left, whole = sum(in_blocks(totals, data.n)) / data.weights.sum()
    what = "rotation" if group.is_rotation else "direction"
    text = _in_coordinates(conventional(response, group, centre), response, fit.design.names.y)
    return [
        f"Mean {what}: {text}",
        f"Typical error: {error:.3g} degrees from the fitted mean, against {spread:.3g} from the "
        f"mean {what}",
        f"Dispersion explained: {round(100 * (1 - left / whole), 1) + 0:.1f}%",
        *shares,
    ]


def _in_coordinates(direction: Array, response: Direction | None, names: Sequence[str]) -> str:
    if response is None or response.kind == "rotation":
        values, unit = dict(zip(names, direction[:, None], strict=True)), ""
    else:
        values = write_direction(response, direction[None])
        units = ", ".join(dict.fromkeys(column_units(response)))
        if (response.kind, response.period) == ("yearday", 365):
            units = f"day of the year, {in_the_year(values[response.columns[0]][0])}"
        unit = units and f" ({units})"
    return ", ".join(f"{name} {value[0]:.4g}" for name, value in values.items()) + unit


def _terms(
    fit: SphericalEstimate, level: float, kind: str, response: Direction | None
) -> tuple[list[Table | Lines], list[str]]:
    """The table of effects and tests, what goes with it, and any cautions about it."""
    if fit.status is Status.FAILED or not fit.spec.terms:
        return [], []
    is_large, doubts = fit.n_params > _LARGE, []
    has_no_tests = is_large and needs_refits(fit)
    # Where refits are slow, a user who names a kind gets just that.
    uncertainty = uncertainty_of_means(fit, kind, blended=has_kernel(fit.spec) and not is_large)
    if uncertainty.method == "plugin" and (cause := why_means_fall_short(fit)):
        doubts.append(
            f"these intervals are too narrow, since {cause}; fit.effects() takes the time for "
            "better ones"
        )
    tests = {} if has_no_tests else term_tests(fit, N_RESAMPLES, 0)
    effects = effects_of(fit, uncertainty, level, response)
    changed = list(effects[0].changes) if effects else []
    changed = changed if len(changed) <= _COLUMNS and len("".join(changed)) <= _LETTERS else []
    frame = fit.design.frame if fit.design.group.is_rotation else None
    changed = [] if frame else changed

    key = f"degrees: how far a term moves the mean, on average (intervals: {uncertainty.name})"
    key += f"; axis: of that turn, in the {frame}'s frame" if frame else ""
    lines = [key + "; d: in one coordinate" * bool(changed)] if effects else []
    notes = samples_of(tests, fit.without_mixture.design.data.n)
    of_mean = (term for term in fit.spec.terms if term.feeds == "mean")
    read = [each.name for term in of_mean for each in term.variables]
    if len(read) > len(set(read)):
        notes.append("an effect moves all the terms that read its variable; a test is of one term")
    notes += ["tests of so large a model are slow; geosphreg.anova(fit) makes them"] * has_no_tests
    names = [term.name for term in fit.spec.terms if term.feeds == "mean"]
    parts: list[Table | Lines] = [_table(names, effects, tests, changed, frame, level)]
    parts.append(Lines([*lines, *sentences("Note", notes).lines]))
    if effects and not changed and response and response.kind == "composition":
        shares = np.array([list(each.changes.values()) for each in effects])
        rows = [f"d {name}" for name in effects[0].changes]
        parts.append(Table.of(rows, [each.contrast.label for each in effects], shares.T, "+.3g"))
    others = {name: test for name, test in tests.items() if name not in names}
    parts += _of_errors(kappa_effects(fit, uncertainty, level), others, level)
    return parts, doubts + troubles_of(tests) + uncertainty.troubles


def _table(
    names: Sequence[str],
    effects: list[Effect],
    tests: dict[str, TermTest],
    changed: list[str],
    frame: str | None,
    level: float,
) -> Table:
    """A factor with several levels has a row for its test, and under that one for each effect.

    A variable that is in no term by itself, such as that of a smooth, has its effects at the end.
    """
    rows, cells, others = [], [], ["axis"] if frame else [f"d {name}" for name in changed]
    for term in names:
        own, test = [effect for effect in effects if effect.contrast.term == term], ["-", "-"]
        if term in tests:
            test = _test_cells(tests[term])
        if len(own) != 1:
            rows.append(term)
            cells.append([""] * (3 + len(others)) + test)
        for effect in own:
            rows.append("  " * (len(own) > 1) + effect.contrast.label)
            cells.append(
                _effect_cells(effect, changed, frame) + (test if len(own) == 1 else ["", ""])
            )
    for effect in (each for each in effects if each.contrast.term not in names):
        rows.append(effect.contrast.label)
        cells.append([*_effect_cells(effect, changed, frame), "", ""])
    columns = ["compares", "degrees", f"{100 * level:g}% interval", *others]
    return Table(rows, [*columns, "df", "p-value"], cells)


def _of_errors(
    effects: list[KappaEffect], tests: dict[str, TermTest], level: float
) -> list[Table | Lines]:
    """The terms of the errors. An effect shares a row with a test that has its name."""
    cells = {name: ["", "", "", *_test_cells(test)] for name, test in tests.items()}
    key = ["ratio: what a term multiplies kappa by; above 1, the responses are tighter"]
    for contrast, *values in effects:
        own = tests.get(f"kappa({contrast.label})")
        if own and own.outcome.pvalue < 0.005 and values[1] < 1 < values[2]:
            key.append(
                f"the link misses how {contrast.term} changes kappa; put it after the bar too"
            )
        ratio, lower, upper = (number(each, ".3g") for each in values)
        same = [each for each in effects if each.contrast.term == contrast.term]
        test = cells.pop(f"kappa({contrast.term})", [""] * 5) if len(same) == 1 else [""] * 5
        cells[f"kappa({contrast.label})"] = [contrast.text, ratio, f"{lower} to {upper}", *test[3:]]
    columns = ["compares", "ratio", f"{100 * level:g}% interval", "df", "p-value"]
    return [Table(list(cells), columns, list(cells.values())), Lines(key * bool(effects))]


def _test_cells(test: TermTest) -> list[str]:
    _, df, pvalue = test.outcome
    return [str(df), "<0.001" if pvalue < 0.001 else number(pvalue, ".3f")]


def _effect_cells(effect: Effect, changed: list[str], frame: str | None) -> list[str]:
    """The cells of an effect, with enough digits to tell its interval's ends apart."""
    width = (effect.upper - effect.lower) / (effect.upper + 1e-300)
    form = ".3g" if not width < 0.02 else ".4g" if width > 0.002 else ".5g"
    ends = [number(end, form) for end in (effect.lower, effect.upper)]
    changes = [number(effect.changes[name], "+.3g") for name in changed]
    changes += [axis_text(effect.axes[frame])] if frame else []
    interval = "-" if "-" in ends else " to ".join(ends)
    return [effect.contrast.text, number(effect.degrees, form), interval, *changes]


def _smooths(fit: SphericalEstimate) -> Table:
    rows = smooth_rows(fit) if fit.status is not Status.FAILED else {}
    cells = [
        [
            f"{edf:.1f}",
            str(size),
            f"{order:g}" * bool(lengths),
            ", ".join(f"{name} {length:.3g}" for name, length in lengths.items()),
        ]
        for edf, size, order, lengths in rows.values()
    ]
    return Table(list(rows), ["edf", "functions", "order", "length scales"], cells)


def _components(fit: SphericalEstimate, level: float) -> list[Table | Lines]:
    """Where there is more than one source of scatter, the size of each."""
    if fit.status is Status.FAILED or not (fit.spec.random_effects or len(fit.design.data.known)):
        return []
    rows = variance_components(uncertainty_of(fit, "observed"), level)
    cells = [
        [number(degrees, ".3g"), f"{number(lower, '.3g')} to {number(upper, '.3g')}"]
        for degrees, lower, upper in rows.values()
    ]
    lines = ["sd: the standard deviation along one axis, in degrees"]
    if (known := fit.design.group.scale * np.degrees(np.sqrt(fit.design.data.known))).size:
        errors = ", ".join(fit.design.coding.inexact)
        lines.append(
            f"Known errors{errors and f', with those of {errors}'}: sd {known.min():.3g} to "
            f"{known.max():.3g}, median {np.median(known):.3g}; kappa is the further scatter's"
        )
    return [Table(list(rows), ["sd", f"{100 * level:g}% interval"], cells), Lines(lines)]


def _correlation(fit: AnyFit, level: float) -> list[Table | Lines]:
    if fit.status is Status.FAILED or (term := fit._estimate.design.coding.correlation) is None:
        return []
    table = fit.correlation(level)
    pairs = zip(term.inputs, term.units, strict=True)
    rows = [f"range of {part.text}{unit and f' ({unit})'}" for part, unit in pairs]
    cells = [
        [number(estimate, ".3g"), f"{number(lower, '.3g')} to {number(upper, '.3g')}"]
        for estimate, lower, upper in table.to_numpy()
    ]
    lines = [
        "nugget: the share of the errors' variance that is each row's own",
        "Kernel: order {order:.2g} (0.5 is the exponential), on {neighbours} neighbours".format(
            **table.attrs
        ),
        f"Effective rows, for a common mean: {table.attrs['effective_rows']:,.1f} of {fit.n_obs:,}",
    ]
    return [
        Table(
            [*rows, *table.index[len(rows) :]], ["estimate", f"{100 * level:g}% interval"], cells
        ),
        Lines(lines),
    ]


def _search(fit: AnyFit) -> list[str]:
    lead = f"Search ({fit.method} route):"
    if (report := fit.search) is None:
        total = sum(optimum.count for optimum in fit.optima)
        lines = [f"{lead} {fit.optima[0].count} of {total} local fits ended here"]
    else:
        lines = [
            f"{lead} {report.hits} of {report.independent} independent starts ended here",
            f"Chance that another start finds a new optimum, better or within {NEAR_BEST:g}: about "
            f"{100 * report.chance_of_new:.2g}%",
        ]
        if others := report.hops + report.lent:
            lines[0] += f", and {report.arrivals - report.hits} of {others} others"
    if np.isfinite(distance := fit.singular_distance):
        lines.append(f"The base is {distance:.3g} rad from the antipode of a fitted mean")
    return lines


def _matrices(fit: AnyFit) -> list[Table]:
    names, estimate = fit.model.names, fit._estimate
    blocks = {**fit.link.arrays, "Gamma0": fit.params.Gamma0}
    rows = {"B0": names.y, "Rs": names.xs, "Re": estimate.design.xe_names, "Gamma0": names.y}
    shown, estimated = [], estimates(estimate.spec, fit.params)
    if fit.params.axes in FRAMES:  # `rotation_parts` has shown them
        del rows["Gamma0"]
    for name, labels in rows.items():
        if (block := blocks.get(name)) is not None and name not in estimated:
            count, p = block.shape[1], len(names.y)
            columns = [f"{name}[{j}]" for j in range(p - count + 1, p + 1)]
            shown.append(Table.of(labels, columns, block.round(4) + 0, ".4f"))
    return shown


def _notes(fit: AnyFit, uncertainty: Uncertainty) -> list[str]:
    estimate = fit._estimate
    spec, scalings = estimate.spec, estimate.design.scalings.values()
    why = why_not_wald(estimate) or scarcity(estimate, AMPLE)
    reason = f", since {why}" if why and uncertainty.method != "plugin" else ""
    notes = [f"standard errors: {uncertainty.name}{reason}", *uncertainty.notes]
    if estimate.design.standardize and scalings:
        notes.append("coefficients refer to the standardised covariates")
    if any(scaling.mixing is not None for scaling in scalings):
        notes[-1] += (
            " of model.design(), in which a term's columns are uncorrelated with each other and "
            "with any that it is an interaction of"
        )
    if spec.margin is not None:
        why = "" if estimate.design.group else "the responses lie all round the sphere, so "
        notes.append(
            f"{why}both links were fitted; this one's log marginal likelihood is higher by "
            f"{spec.margin:.3g}. Give link= to choose for yourself"
        )
    if estimate.design.group.is_rotation:
        notes.append(
            "kappa is that of the quaternions, so 4 over a variance in radians of rotation"
        )
    if spec.link._projection:
        notes.append("the length of the link's vector sets the scatter; kappa is a typical row's")
    if spec.is_penalised and spec.axes.has_axes and not spec.prior.barrier:
        notes.append("the errors are held round, since the mean fades away among the rows")
    higher = [optimum for optimum in fit.optima if optimum.loglik > fit.optima[0].loglik + 0.01]
    if higher:
        best = max(higher, key=lambda optimum: optimum.loglik)
        notes.append(f"a start with status '{best.status}' reached {best.loglik:.3f} (fit.optima)")
    return notes


def smooth_rows(fit: SphericalEstimate) -> dict[str, list[Any]]:
    """The `SMOOTH_COLUMNS` of each Gaussian process. One that has shrunk away has no functions."""
    spec = fit.spec
    rows: dict[str, list[Any]] = {
        each.name: [0.0, 0, np.nan, {}] for each in spec.processes + spec.kappa_processes
    }
    found = [(spec.link._basis, fit.laplace.edf_of_processes)] if spec.link._basis else []
    found += [(spec.scatter.basis, fit.laplace.edf_of_kappa)] if spec.scatter.basis.terms else []
    for basis, edfs in found:
        for each, size, edf in zip(basis.parts, basis.sizes, edfs, strict=True):
            lengths = each.kernel.length_scales
            rows[each.kernel.term.name] = [
                edf,
                size,
                each.kernel.order if lengths else np.nan,
                lengths,
            ]
    return rows
