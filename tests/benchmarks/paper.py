"""The paper's numbers beside ours: ``python -m tests.benchmarks.paper``."""

from collections import Counter

import numpy as np

import geosphreg as gsr
from tests import reference
from tests.benchmarks.report import begin, counts, header, row

ROUTES = ("manifold", "omega", "omega-tr")


def listed(values, form=".2f"):
    return ", ".join(f"{value:{form}}" for value in values)


def criteria(fit):
    return f"{fit.aic:.2f} ({fit.n_params})"


def over_seeds(model, seeds, **options):
    found = Counter(
        f"{model.fit(seed=seed, n_jobs=-1, **options).aic:.2f}" for seed in range(seeds)
    )
    return "; ".join(f"{aic} on {count} of {seeds} seeds" for aic, count in found.most_common())


def midatlantic():
    model = reference.midatlantic()
    fit, null = model.fit(), reference.midatlantic(family="vmf").fit()
    header("Mid-Atlantic ridge", "Authors", "geosphreg")
    row("SvMF: AIC (parameters)", "-463.24 (16)", criteria(fit))
    row("Default search", "", over_seeds(model, 10))
    row("vMF", "-354.69 (12)", criteria(null))
    row("SvMF, base tied to b01", "-429.88 (14)", criteria(reference.midatlantic(base="b01").fit()))
    row(
        "SvMF, normalised density",
        "",
        criteria(reference.midatlantic(family="svmf_normalised").fit()),
    )
    row(
        "β_s; β_e",
        "0.90, 0.77; 0.07, 0.25",
        f"{listed(fit.link.beta_s)}; {listed(fit.link.beta_e)}",
    )
    row(
        "κ; a2, a3",
        "583.35; 2.38, 0.42",
        f"{fit.errors.kappa:.2f}; {listed(fit.errors.scales[1:])}",
    )
    warm, fresh = (gsr.cross_validate(fit, start=s, n_jobs=-1).mse for s in ("fit", "fresh"))
    row("Leave-one-out error, from the fit", "0.0107", f"{warm:.4f} (from scratch: {fresh:.4f})")
    projective = gsr.SphericalRegression(model.y, model.xs, link="projective", family="vmf").fit()
    row(
        "The same for Rosenthal's link, vMF",
        "0.074, quoted",
        f"{gsr.cross_validate(projective, start='fit').mse:.3f}",
    )
    test = gsr.likelihood_ratio_test(null, fit, n_jobs=-1)
    row("Likelihood ratio against vMF", "116.55", f"{test.statistic:.2f}, p = {test.pvalue:.3f}")
    row(
        "Its 1,000 null replicates",
        "",
        f"at most {test.replicates['statistic'].max():.1f}; {counts(test.replicates['status'])}",
    )
    for name, theirs, options in (
        ("Paine structure 1, ESAG", "-459.59 (22)", {}),
        ("Paine structure 1, isotropic", "-370.73 (17)", {"family": "isotropic"}),
        ("Paine structure 2, ESAG", "-436.29 (25)", {"structure": 2}),
    ):
        row(
            name,
            theirs,
            criteria(gsr.PaineRegression(model.y, model.xs, model.xe, **options).fit(n_jobs=-1)),
        )


def earthquakes():
    model, null = reference.earthquakes(), reference.earthquakes(family="vmf").fit()
    fit = model.fit(start=reference.published("earthquakes_published"))
    header("Earthquakes", "Authors", "geosphreg")
    row("SvMF, default: AIC", "-137.06", over_seeds(model, 10))
    row(
        "SvMF, many starts",
        "-144.72 (100 starts)",
        over_seeds(model, 3, n_starts=500) + " (500 starts)",
    )
    row("vMF: AIC (parameters)", "-91.62 (25)", criteria(null))
    row(
        "SvMF, normalised density",
        "",
        criteria(reference.earthquakes(family="svmf_normalised").fit(n_starts=100)),
    )
    row("Paine structure 1: parameters", 84, gsr.PaineRegression(model.y, xe=model.xe).n_params)
    row("**From the published optimum:** AIC", "-144.72 (38)", criteria(fit))
    row("β_e", "2.76, 1.39, 0.59, 0.06", listed(fit.link.beta_e))
    row(
        "κ; a2 to a5",
        "59; 2.08, 1.40, 1.00, 0.34",
        f"{fit.errors.kappa:.0f}; {listed(fit.errors.scales[1:])}",
    )
    results = [gsr.bootstrap(model.fit(route, start=fit), n_jobs=-1) for route in ROUTES[:2]]
    intervals = [result.conf_int(method="percentile")[["lower", "upper"]] for result in results]
    for j, theirs in enumerate(("1.95, 3.04", "1.17, 1.94", "0.75, 1.31", "0.19, 0.40"), 2):
        manifold, omega = (listed(table.loc[f"a[{j}]"]) for table in intervals)
        row(f"95% percentile interval for a{j}", theirs, f"{manifold} (by `omega`: {omega})")
    for route, result in zip(ROUTES[:2], results, strict=True):
        row(f"Its 1,000 refits by `{route}`", "", counts(result.replicates["status"]))
    test = gsr.likelihood_ratio_test(null, fit, n_jobs=-1)
    row(
        "Likelihood ratio against vMF",
        "p = 0.002",
        f"{test.statistic:.2f} (matched {test.matched_statistic:.2f}), p = {test.pvalue:.3f}",
    )
    row("Its 1,000 null replicates", "", counts(test.replicates["status"]))


def problems():
    header("Ten simulated problems", *(f"`{route}`" for route in ROUTES))
    cases = [reference.problem(number) for number in range(1, 11)]
    gaps = np.array(
        [
            [known["loglik_best_known"] - m.fit(r, n_jobs=-1).loglik for m, known in cases]
            for r in ROUTES
        ]
    )
    row("Within 0.01 of the best known log-likelihood", *(gaps < 0.01).sum(axis=1))
    row("Largest shortfall", *(f"{gap:.4f}" for gap in gaps.max(axis=1)))


if __name__ == "__main__":
    begin()
    midatlantic()
    earthquakes()
    problems()
