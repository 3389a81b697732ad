"""Coverage and size: ``python -m tests.benchmarks.coverage [part ...]``.

Every sample is fitted from scratch, by the default search. ``--quick`` takes a fifth as many, from
other seeds.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import geosphreg as gsr
from geosphreg.likelihood._reporting import aligned, flat_estimates
from tests import reference
from tests.benchmarks.report import begin, header, row

QUICK = "--quick" in sys.argv
DESIGNS = ("Earthquakes, n = 42", "Mid-Atlantic, n = 70", "Simulated, n = 500")


@cache
def truth_of(design):
    """A fit whose parameters are taken as the truth."""
    if design == DESIGNS[2]:
        sample = gsr.datasets.simulate(500, 3, 3, 1, kappa=100, seed=0)
        return gsr.SphericalRegression(sample.y, sample.xs, sample.xe).fit()
    return (reference.earthquakes if design == DESIGNS[0] else reference.midatlantic)().fit()


def holds(table, values):
    return (table["lower"].to_numpy() <= values) & (values <= table["upper"].to_numpy())


def true_values(truth, fit):
    spec = fit._estimate.spec
    return flat_estimates(spec, aligned(spec, truth.params, fit.params))


def coverage(rng, number, truth, effects):
    fit = gsr.SphericalRegression(truth.simulate(rng), truth.model.xs, truth.model.xe).fit()
    mean, new, values = truth.predict(), truth.simulate(rng), true_values(truth, fit)
    replicates = gsr.bootstrap(fit, 199, rng)
    corrected, percentile = (
        holds(replicates.conf_int(method=method), values) for method in ("corrected", "percentile")
    )
    hits = {
        "**Intervals**": (default := holds(fit.conf_int(), values)),
        "**Intervals**, κ alone": default[0],
        "**Confidence region**": gsr.confidence_region(fit).contains(mean),
        "**Prediction region**": gsr.prediction_region(fit, seed=rng).contains(new),
        "**Effects**": holds(fit.effects(), effects),
        "**Bootstrap**": corrected,
        "**Bootstrap**, κ alone": corrected[0],
    }
    for kind in ("observed", "expected", "sandwich"):
        hits[f"Wald, {kind}"] = holds(fit.conf_int(covariance=kind), values)
    hits |= {
        "Plug-in confidence region": gsr.confidence_region(fit, method="plugin").contains(mean),
        "Plug-in prediction region": gsr.prediction_region(fit, method="plugin").contains(new),
        "Percentile bootstrap": percentile,
        "Percentile bootstrap, κ alone": percentile[0],
    }
    if number % 3 == 0:  # with few rows these refits are slow
        hits["Bootstrap of cases"] = holds(
            gsr.bootstrap(fit, 99, rng, kind="cases").conf_int(), values
        )
    return {name: np.mean(hit) for name, hit in hits.items()}


def without_each_term(truth):
    """For each term, its name and the fit of the model without it."""
    y, xs, xe = truth.model.y, truth.model.xs, truth.model.xe
    fits = {} if xs is None else {"xs": gsr.SphericalRegression(y, None, xe).fit()}
    for j in range(xe.shape[1]):
        fits[f"xe{j + 1}"] = gsr.SphericalRegression(y, xs, np.delete(xe, j, 1)).fit()
    return list(fits.items())


def own_term(rng, number, model, nulls):
    name, null = nulls[number % len(nulls)]
    fit = gsr.SphericalRegression(null.simulate(rng), model.xs, model.xe).fit()
    return {"A term of the design": gsr.anova(fit, seed=rng).loc[name, "pvalue"]}


def idle_terms(rng, _, truth):
    model = truth.model
    blocks = {"y": truth.simulate(rng), "xs": model.xs, "xe": model.xe}
    frames = {k: pd.DataFrame(v).add_prefix(k) for k, v in blocks.items() if v is not None}
    frame = pd.concat(frames.values(), axis=1)
    frame["kind"] = rng.permutation(np.resize(list("aabbc"), len(frame)))
    fit = gsr.SphericalRegression.from_frame(
        frame,
        list(frames["y"]),
        spherical=list(frames["xs"]) if "xs" in frames else None,
        euclidean=[*frames["xe"], "kind"],
        concentration="xe0",
    ).fit()
    pvalues = gsr.anova(fit, seed=rng)["pvalue"]
    return {"An added factor": pvalues["kind"], "A covariate of κ": pvalues["kappa(xe0)"]}


def round_errors(rng, _, truth):
    y, xs, xe = truth.simulate(rng), truth.model.xs, truth.model.xe
    null, fixed, free = (
        gsr.SphericalRegression(y, xs, xe, **options).fit()
        for options in ({"family": "vmf"}, {"base": "mean"}, {})
    )
    return {
        "vMF against a free base, bootstrap": gsr.likelihood_ratio_test(null, free, 19, rng).pvalue,
        "vMF against a fixed base, chi-squared": chi2_pvalue(null, fixed),
    }


def chi2_pvalue(null, fit):
    try:
        return gsr.likelihood_ratio_test(null, fit, method="chi2").pvalue
    except gsr.InputError:  # a fit is not regular
        return np.nan


def second_binary(rng, _):
    xe = rng.integers(2, size=(300, 2))
    means = gsr.geometry.from_latlon([10, 30], [0, 20], units="degrees")[xe[:, 0]]
    y = gsr.geometry.exp(means, np.cross(means, 0.1 * rng.normal(size=(300, 3))))
    null, fit = (gsr.SphericalRegression(y, xe=x, family="vmf").fit() for x in (xe[:, :1], xe))
    return {"A second binary covariate, n = 300, chi-squared": chi2_pvalue(null, fit)}


def sites(rng, _, count):
    """Eight rows at each site. Half of the variance is the site's, and `idle` has no effect."""
    design = gsr.datasets.simulate(count, 3, 0, 2, family="vmf", seed=0)
    site, idle = np.repeat(np.arange(count), 8), np.random.default_rng(0).normal(size=count)
    mean, xe = design.params.link(xe=np.column_stack([design.xe, np.ones(count)])), design.xe[site]

    def responses():
        noise = 0.07 * (rng.normal(size=(count, 3))[site] + rng.normal(size=(len(site), 3)))
        return gsr.geometry.exp(mean[site], np.cross(mean[site], noise))

    y, hits = responses(), {}
    for suffix, groups in (("", site), (", ignoring the sites", None)):
        fit, wider = (
            gsr.SphericalRegression(y, xe=x, family="vmf", standardize=False, groups=groups).fit()
            for x in (xe, np.column_stack([xe, idle[site]]))
        )
        values, of_link = true_values(design, fit), slice(1, None)
        hits |= {
            f"Intervals{suffix}": holds(fit.conf_int(), values)[of_link],
            f"Confidence region{suffix}": gsr.confidence_region(fit).contains(mean[site]),
            f"An idle term is kept at 5%{suffix}": gsr.anova(wider).loc["xe3", "pvalue"] > 0.05,
        }
        if groups is not None:
            resampled = gsr.bootstrap(fit, 199, rng, kind="clusters").conf_int()
            hits |= {
                "Wald intervals": holds(fit.conf_int(covariance="observed"), values)[of_link],
                "Bootstrap of clusters": holds(resampled, values)[of_link],
                "Prediction region, for new sites": gsr.prediction_region(fit).contains(
                    responses()
                ),
            }
    return {name: np.mean(hit) for name, hit in hits.items()}


def left_out(_, number, model):
    """One real row, against the regions of a fit that has not seen it."""
    blocks = (model.y, model.xs, model.xe)
    y, xs, xe = (None if block is None else block[[number]] for block in blocks)
    others = (None if block is None else np.delete(block, number, 0) for block in blocks)
    fit = gsr.SphericalRegression(*others).fit()
    return {
        name: gsr.prediction_region(fit, xs, xe, method=method).contains(y).item()
        for name, method in (("**Default**", "auto"), ("Plug-in", "plugin"))
    }


def quietly(function, stream, number, *arguments):
    with warnings.catch_warnings(action="ignore", category=gsr.GeosphregWarning):
        try:
            return function(np.random.default_rng([stream, number]), number, *arguments)
        except gsr.InputError as error:
            print(f"{function.__name__}, sample {number}: {error}", file=sys.stderr)
            return {}


def replicated(function, count, *arguments):
    count, stream = (count // 5, 1) if QUICK else (count, 2)
    tasks = (delayed(quietly)(function, stream, number, *arguments) for number in range(count))
    return pd.DataFrame(Parallel(-1)(tasks)).astype(float)


def by_design(function, designs):
    """A row of mean coverages for each design that the command names, or else for all."""
    chosen = [name for name in designs if name in sys.argv] or designs
    for number, name in enumerate(chosen):
        table = 100 * replicated(function, 60, designs[name])
        if not number:
            header("Coverage at 95%", *table)
        row(name, *(f"{share:.0f}".replace("nan", "") for share in table.mean()))


def run_parts(parts, designs):
    """Those that the command names; the first if it names only designs; or else all."""
    begin()
    named = [part for part in parts if part.__name__ in sys.argv]
    for part in named or (parts[:1] if designs.keys() & sys.argv else parts):
        part()


def tabulate(title, columns):
    """Each column's percentages, with their Monte Carlo errors."""
    header(title, *columns)
    for name in next(iter(columns.values())):
        shares = (100 * table[name] for table in columns.values())
        row(name, *(f"{share.mean():.1f} ± {share.sem():.1f}" for share in shares))


def rejected(pvalues, level=0.05):
    return (pvalues <= level).where(pvalues.notna()).astype(float)


def intervals():
    truths = {design: truth_of(design) for design in DESIGNS}
    tabulate(
        "Coverage at 95%",
        {
            design: replicated(coverage, 240, truth, truth.effects()["degrees"].to_numpy())
            for design, truth in truths.items()
        },
    )


def real_rows():
    models = {design: truth_of(design).model for design in DESIGNS[:2]}
    tabulate(
        "Held-out rows in their 95% prediction regions",
        {design: replicated(left_out, len(model.y), model) for design, model in models.items()},
    )


def terms():
    columns = {}
    for design in DESIGNS:
        truth = truth_of(design)
        own = replicated(own_term, 480, truth.model, without_each_term(truth))
        columns[design] = rejected(own.join(replicated(idle_terms, 240, truth)))
    tabulate("Rejected at 5%", columns)


def ratios():
    pvalues = replicated(second_binary, 1000).join(
        replicated(round_errors, 120, reference.midatlantic(family="vmf").fit())
    )
    tabulate("Rejected", {f"At {level:.0%}": rejected(pvalues, level) for level in (0.05, 0.2)})


def groups():
    tabulate("Coverage at 95%", {f"{k} sites": replicated(sites, 150, k) for k in (20, 100)})


if __name__ == "__main__":
    begin()
    parts = (intervals, real_rows, terms, ratios, groups)
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
