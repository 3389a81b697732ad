# %% [markdown]
# # 7. Earthquake moment tensors
#
# A moment tensor with no trace, scaled to norm one, is a point of S⁴. These are 42 shallow
# earthquakes near Papua New Guinea (Hejrani, Tkalčić and Fichtner, 2017), with their position and
# the strike of the plate boundary (Bird, 2003). The model has 38 parameters.
#
# The loader reads the folder named by `GEOSPHREG_DATA`, or else downloads the authors' file.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

data = gsr.datasets.load_earthquakes()
model = gsr.SphericalRegression(data.iloc[:, :5], xe=data.iloc[:, 5:])
best = model.fit(n_starts=150, n_jobs=2)

# %% [markdown]
# ## The landscape of optima
#
# The search lists every distinct optimum that it met. The published one, with AIC -144.72, is among
# them, but it is not the best.

# %%
regular = [optimum for optimum in best.optima if optimum.status == "regular"]
fits = [model.fit(start=optimum.params) for optimum in regular]
landscape = pd.DataFrame(
    {
        "aic": [fit.aic for fit in fits],
        "starts": [optimum.count for optimum in regular],
        "radians from an antipode": [fit.singular_distance for fit in fits],
    }
)
published = min(fits, key=lambda fit: abs(fit.aic + 144.72))
landscape.head(15).round(3)

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
plotting.optima(best, left)
right.scatter(
    landscape["radians from an antipode"], landscape["aic"], s=10 + 4 * landscape["starts"]
)
right.set(
    xscale="log", xlabel="radians from the base to the nearest antipode of a mean", ylabel="AIC"
)
# %% [markdown]
# ## The paper's tables and figure
#
# These are for the published optimum. Columns are determined up to sign.

# %%
link, axes = published.link, [2, 3, 4, 5]
pd.DataFrame(np.vstack([link.Re, link.beta_e]), [*model.names.xe, "ones", "beta_e"], axes).round(2)

# %%
frames = {"B0": link.B0, "Gamma0": published.params.Gamma0}
pd.concat(
    {name: pd.DataFrame(frame, model.names.y, [1, *axes]) for name, frame in frames.items()}, axis=1
).round(2)

# %% [markdown]
# The paper's intervals come from 1,000 resamples; 100 show the same picture. Some refits run into
# an antipode. They are kept, and counted under their own status.
#
# The paper takes percentiles of the replicates. With so few rows, kappa and the spread of the
# scales are overestimated, and the replicates overestimate them once more. The default intervals
# correct for that, and the percentiles draw a warning.

# %%
replicates = gsr.bootstrap(published, n_resamples=100, n_jobs=2)
print(replicates)
methods = ("percentile", "corrected")
pd.concat({m: replicates.conf_int(method=m)[["lower", "upper"]] for m in methods}, axis=1).head(
    5
).round(2)

# %%
plotting.pairs(published, coordinates=[(0, 1), (2, 3), (3, 4)], colour=data["longitude"])
# %% [markdown]
# ## Why a base near an antipode calls for caution
#
# Near the antipode of the base, the error axes turn quickly from one mean to the next (tutorial 2).
# If several fitted means lie there, a small move of the base turns their axes almost independently,
# and can line each one up with its own residual. That buys likelihood which new data will not
# repay.
#
# To see it, we move the base by 0.02 radians and measure how far each row's longest axis turns.

# %%
_, ax = plt.subplots(figsize=(6.5, 4))
for fit, name in ((published, "published"), (best, "best")):
    base, longest = fit.params.Gamma0.T[:2]
    moved = geometry.exp(base, 0.02 * longest)
    after = geometry.transport(moved, fit.predict(), geometry.transport(base, moved, longest))
    turn = np.degrees(geometry.distance(fit.axes()[:, :, 1], after))
    ax.loglog(
        geometry.distance(fit.predict(), -base), turn, "o" if fit is best else "x", label=name
    )
ax.set(xlabel="radians from the row's mean to the antipode", ylabel="turn of its axis (degrees)")
ax.legend()
# %% [markdown]
# Cross-validation puts a price on this. Each fold is fitted from scratch, as if its training rows
# were all the data. A base tied to b01 stays far from every antipode. The last two rows are
# baselines: a model that does not beat them has more parameters than these rows can support.

# %%
candidates = {
    "free base": best,
    "base b01": gsr.SphericalRegression(model.y, xe=model.xe, base="b01").fit(),
    "vmf": gsr.SphericalRegression(model.y, xe=model.xe, family="vmf").fit(),
}
table = gsr.compare_models(candidates, cv="loo", n_jobs=2)
table[["aic", "aicc", "cv_mse", "cv_loglik", "delta_cv_loglik", "delta_cv_loglik_se"]].round(2)

# %% [markdown]
# Starting each fold from the full fit is quicker, and is what the paper does for its other data
# set. But that fit chose its optimum with the held-out row in sight.

# %%
leaky = gsr.cross_validate(best, start="fit")
leaky

# %% [markdown]
# ## Conclusion

# %%
print(f"The search met {len(regular)} regular optima.")
print(f"The best has AIC {best.aic:.2f}, against {published.aic:.2f} at the published one.")
near = (landscape["radians from an antipode"].head(10) < 0.2).sum()
print(f"{near} of the ten best have their base within 0.2 radians of an antipode.")
for name, row in table.loc[list(candidates)].iterrows():
    print(f"{name}: log-likelihood {row['loglik']:.1f} fitted, {row['cv_loglik']:.1f} held out.")
print(f"Folds that start from the full fit would give the free base {leaky.loglik:.1f}.")
print(f"Highest held-out likelihood: {table['cv_loglik'].idxmax()}.")

# %% [markdown]
# AIC assumes that fitting flatters a model by about its number of parameters. Here it flatters by
# far more. The best optimum is a better answer to the optimisation problem, but 42 earthquakes do
# not pin down a base, and the differences in AIC between these optima should not be read as
# evidence.
