# %% [markdown]
# # 1. A first spherical regression
#
# A finger bone points somewhere: its direction is a unit vector, a point of the sphere S². We
# predict the direction of one bone from that of a bone in the next finger and from the pose of
# the hand. The 52 hands come with geomstats, so no download is needed.

# %%
import numpy as np
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

hands = gsr.datasets.load_hands()

# %% [markdown]
# ## The table
#
# Most tables hold angles, so we make one that does. Every fifth hand is kept back, to check the
# predictions at the end.

# %%
table = hands[["pose"]].copy()
table["lat"], table["lon"] = geometry.to_latlon(hands.filter(like="bone_10_11_"))
table["next_lat"], table["next_lon"] = geometry.to_latlon(hands.filter(like="bone_6_7_"))
held_out = table.iloc[::5]
training = table.drop(held_out.index)
training.head().round(1)

# %% [markdown]
# ## The model
#
# `from_frame` needs to know which columns make each direction, and how. The text column becomes an
# indicator. `fit()` searches from many starts, because this likelihood has local optima.

# %%
columns = {
    "response": "latlon:lat,lon",
    "spherical": "latlon:next_lat,next_lon",
    "euclidean": "pose",
}
fits = {
    family: gsr.SphericalRegression.from_frame(training, **columns, family=family).fit()
    for family in ("vmf", "svmf")
}
fit = fits["svmf"]
fit.summary()

# %% [markdown]
# The first table answers the first question: how many degrees each term moves the bone, and whether
# that could be chance. `fit.effects()` and `gsr.anova(fit)` give the same as data frames.
#
# Among the parameters below it, `beta_s` says how strongly the bone follows its neighbour along
# each of two axes: scales of 1 would be a rigid rotation. `kappa` is the concentration of the
# errors, and `a` their spread along each error axis.
#
# ## Is it a good fit?
#
# Von Mises-Fisher errors (`vmf`) have round contours, and the scaled family (`svmf`) oval ones. AIC
# and cross-validation compare the two with each other, and with two simple baselines.

# %%
comparison = gsr.compare_models(fits, cv=5)
comparison.round(3)

# %%
plotting.diagnostics(fit)
# %% [markdown]
# ## A checked prediction
#
# `predict` takes a table and can answer in the response's own columns. A prediction region is where
# a new response should fall.

# %%
held_out.join(fit.predict(held_out, coordinates=True).add_prefix("predicted_")).round(1)

# %%
truth = geometry.from_latlon(held_out["lat"], held_out["lon"])
region = gsr.prediction_region(fit, held_out, level=0.95)
_, ax = plt.subplots(figsize=(6, 6))
plotting.globe(fit, ax, region=region, zoom=True)
# %% [markdown]
# ## Conclusion

# %%
no_covariates = gsr.SphericalRegression.from_frame(
    training, columns["response"], family="vmf"
).fit()
errors = [
    np.degrees(geometry.distance(f.predict(held_out), truth)).mean() for f in (fit, no_covariates)
]
print(f"On new hands the prediction is off by {errors[0]:.1f}° on average.")
print(f"The mean direction alone would be off by {errors[1]:.1f}°.")
print(f"{region.contains(truth).sum()} of {len(truth)} new hands fall in their 95% regions.")
print(f"AIC prefers {comparison['aic'].idxmin()}.")
print(f"The held-out likelihood prefers {comparison['cv_loglik'].idxmax()}.")

# %% [markdown]
# With 41 rows for 16 parameters, a fit can flatter itself. Where AIC and the held-out likelihood
# disagree, believe the rows that were held out.
