# %% [markdown]
# # 7. Earthquake moment tensors
#
# A moment tensor describes the forces at the source of an earthquake. Without its trace and its
# size, it is a unit vector with five entries: a point of S⁴. We follow Kato, Hingee, Scealy and
# Wood from a catalogue of earthquakes near Papua New Guinea (Hejrani, Tkalčić and Fichtner, 2017)
# to their fit, and then ask how far that fit can be trusted.
#
# The loaders read the folder named by `GEOSPHREG_DATA`, or else download the authors' files. They
# need an extra: `pip install '.[datasets]'`.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting, preliminary

catalogue = gsr.datasets.load_earthquake_catalogue()
components = ["Mrr", "Mtt", "Mff", "Mrt", "Mrf", "Mtf"]
print(catalogue[["Longitude", "Latitude", "Depth", *components]].head())

# %% [markdown]
# ## From the catalogue to the sample
#
# The paper studies the shallow earthquakes along the Bismarck Sea Seismic Line. A box on the map
# picks them out.

# %%
near = catalogue.query("Depth <= 20 and 144 <= Longitude <= 152.5 and -4.1 <= Latitude <= -2")
tensors = geometry.from_moment_tensor(near[components])
print(f"{len(near)} of the {len(catalogue)} earthquakes are shallow and near the line.")

# %% [markdown]
# The authors then look for outliers in *standard coordinates*. These turn the sphere so that the
# mean lies along the first axis, Y1, and the others follow in order of spread. They leave out five
# earthquakes that are far from the mean, one that is extreme along the last axis, and two from the
# east that resemble those from the west. They judge by eye; the limits below pick the same eight.

# %%
names = [f"Y{j}" for j in range(1, 6)]
standard = pd.DataFrame(tensors @ preliminary.standard_frame(tensors), near.index, names)
is_western_type = standard["Y2"] * np.sign(standard["Y2"][near["Longitude"] < 148].mean()) > 0.15
reasons = {
    "far from the mean": standard["Y1"] < 0.55,
    "extreme in Y5": standard["Y5"].abs() > 0.55,
    "eastern, but like the western": (near["Longitude"] > 150) & is_western_type,
}
is_outlier = pd.DataFrame(reasons).any(axis=1)
for reason, rows in reasons.items():
    print(f"{reason}: numbers {near.index[rows].tolist()}")

figure, panels = plt.subplots(1, 2, figsize=(10, 4.9), layout="constrained")
far, extreme, misplaced = reasons.values()
views = (["Y1", "Y5"], far | extreme), (["Y2", "Y4"], misplaced)
for ax, (pair, rows) in zip(panels, views, strict=True):
    dots = ax.scatter(*standard[pair].T.to_numpy(), c=near["Longitude"], s=20)
    left_out = standard.loc[rows, pair]
    rings = ax.scatter(*left_out.T.to_numpy(), s=90, facecolors="none", edgecolors="black")
    for number, place in left_out.iterrows():
        ax.annotate(number, place, xytext=(0, 7), textcoords="offset points", ha="center", size=8)
    ax.set(xlabel=pair[0], ylabel=pair[1], xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
figure.colorbar(dots, ax=panels, shrink=0.7, label="longitude")
figure.legend([rings], ["left out, with its number"], loc="outside lower center", frameon=False)
plt.show()

# %% [markdown]
# The 42 that remain are the rows of `load_earthquakes`, which adds the paper's covariates in
# standardised form: latitude, longitude, a second slope for longitudes east of 148°, and the strike
# of the plate boundary (Bird, 2003). The model has 38 parameters.

# %%
data = gsr.datasets.load_earthquakes()
y, xe = data.iloc[:, :5], data.iloc[:, 5:]
gaps = geometry.distance(tensors[~is_outlier][:, None], y.to_numpy()).min(axis=0)
print(f"{(~is_outlier).sum()} remain, and {(gaps < 1e-9).sum()} of the paper's {len(y)} match one.")

model = gsr.SphericalRegression(y, xe=xe)
best = model.fit(n_starts=150, n_jobs=2)

# %% [markdown]
# ## The landscape of optima
#
# The search lists every distinct optimum that it met. The published one, with AIC -144.72, is among
# them, but it is not the best. The last column is the angle from the *base*, the point where the
# error axes are chosen, to the antipode of the nearest fitted mean. We come back to it below.

# %%
regular = [optimum for optimum in best.optima if optimum.status == "regular"]
fits = [model.fit(start=optimum.params) for optimum in regular]
landscape = pd.DataFrame(
    {
        "aic": [fit.aic for fit in fits],
        "starts": [optimum.count for optimum in regular],
        "degrees from an antipode": [np.degrees(fit.singular_distance) for fit in fits],
    }
)
published = min(fits, key=lambda fit: abs(fit.aic + 144.72))
print(landscape.head(15).round(2))

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
plotting.optima(best, left)
right.plot(landscape["degrees from an antipode"], landscape["aic"], "o", markersize=4)
right.set(xlabel="degrees from the base to the nearest antipode of a mean", ylabel="AIC")
plt.show()

# %% [markdown]
# ## The paper's tables and figure
#
# These are for the published optimum. Columns are determined up to sign.

# %%
link, axes = published.link, [2, 3, 4, 5]
rows = [*model.names.xe, "ones", "beta_e"]
print(pd.DataFrame(np.vstack([link.Re, link.beta_e]), rows, axes).round(2), end="\n\n")

frames = {"B0": link.B0, "Gamma0": published.params.Gamma0}
tables = {name: pd.DataFrame(frame, model.names.y, [1, *axes]) for name, frame in frames.items()}
print(pd.concat(tables, axis=1).round(2))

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
intervals = {m: replicates.conf_int(method=m)[["lower", "upper"]] for m in methods}
print(pd.concat(intervals, axis=1).head(5).round(2))

# %%
longitude = xe["longitude"].rename("longitude, standardised")
plotting.pairs(published, coordinates=[(0, 1), (2, 3), (3, 4)], colour=longitude)
plt.show()

# %% [markdown]
# As in the paper's supplement, the residuals along each error axis show no trend with longitude.

# %%
_, panels = plt.subplots(1, 4, figsize=(12, 3.6), layout="constrained", sharey=True)
for axis, ax in enumerate(panels, start=2):
    plotting.residuals_against(published, ax, covariate="longitude", axis=axis)
plt.show()

# %% [markdown]
# ## Why a base near an antipode calls for caution
#
# Near the antipode of the base, the error axes turn quickly from one mean to the next (tutorial 2).
# If several fitted means lie there, a small move of the base turns their axes almost independently,
# and can line each one up with its own residual. That buys likelihood which new data will not
# repay.
#
# To see it, we move the base by one degree and measure how far each row's longest axis turns.

# %%
figure, ax = plt.subplots(figsize=(6.5, 4.4), layout="constrained")
for fit, name in ((published, "published"), (best, "best")):
    base, longest = fit.params.Gamma0.T[:2]
    moved = geometry.exp(base, np.radians(1) * longest)
    after = geometry.transport(moved, fit.predict(), geometry.transport(base, moved, longest))
    turn = np.degrees(geometry.distance(fit.axes()[:, :, 1], after))
    away = np.degrees(geometry.distance(fit.predict(), -base))
    ax.plot(away, turn, "+" if fit is best else "x", label=f"{name} optimum")
ax.set(xlabel="degrees from the row's mean to the antipode", ylabel="turn of its axis (degrees)")
figure.legend(loc="outside lower center", ncols=2, frameon=False)
plt.show()

# %% [markdown]
# Cross-validation puts a price on this. Each fold is fitted from scratch, as if its training rows
# were all the data. The rivals tie the base to b01, have round errors and so no base, or penalise
# it. The last two rows are baselines: a model that does not beat them has more parameters than
# these rows can support.

# %%
candidates = {
    "free base": best,
    "base b01": gsr.SphericalRegression(y, xe=xe, base="b01").fit(),
    "vmf": gsr.SphericalRegression(y, xe=xe, family="vmf").fit(),
    "penalised": gsr.SphericalRegression(y, xe=xe, penalty="auto").fit(),
}
table = gsr.compare_models(candidates, cv=10, n_jobs=2)
print(table[["aic", "cv_mse", "cv_loglik", "delta_cv_loglik", "delta_cv_loglik_se"]].round(2))

# %% [markdown]
# Starting each fold from the full fit is quicker, and is what the paper does for its other data
# set. But that fit chose its optimum with the held-out row in sight.

# %%
leaky = gsr.cross_validate(best, 10, start="fit")
print(leaky)

# %% [markdown]
# ## Conclusion

# %%
print(f"The search met {len(regular)} regular optima.")
print(f"The best has AIC {best.aic:.2f}, against {published.aic:.2f} at the published one.")
close = (landscape["degrees from an antipode"].head(10) < 12).sum()
print(f"{close} of the ten best have their base within 12° of an antipode.")
for name, row in table.loc[list(candidates)].iterrows():
    print(f"{name}: log-likelihood {row['loglik']:.1f} fitted, {row['cv_loglik']:.1f} held out.")
print(f"Folds that start from the full fit would give the free base {leaky.loglik:.1f}.")
print(f"Highest held-out likelihood: {table['cv_loglik'].idxmax()}.")

# %% [markdown]
# AIC assumes that fitting flatters a model by about its number of parameters. Here it flatters by
# far more. The best optimum is a better answer to the optimisation problem, but 42 earthquakes do
# not pin down a base, and the differences in AIC between these optima should not be read as
# evidence. For prediction, use the penalty.
#
# ## Exercises
#
# 1. Fit all 50 earthquakes on latitude and longitude, with `penalty="auto"` and `robust=True`.
#    Which of the eight does `fit.memberships()` call outliers?
# 2. Give `cross_validate` other seeds. How much does the held-out likelihood of the free base vary,
#    beside that of the penalised fit?
