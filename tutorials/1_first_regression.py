# %% [markdown]
# # 1. A first spherical regression
#
# A finger bone points somewhere. Its direction is a unit vector, which we can think of as a place
# on a globe. Ordinary regression does not suit such a response: a longitude of 179° lies next to
# one of −179°, and near a pole a small step changes the longitude a great deal.
#
# In this tutorial we predict the direction of one bone from that of a bone in the next finger, and
# from the pose of the hand. The 52 hands come with geomstats, so no download is needed.

# %%
import numpy as np
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

hands = gsr.datasets.load_hands()

# %% [markdown]
# ## The table
#
# Most tables hold angles, so we make one that does. For a file of your own, see
# [Get your data in](../guide/tables.md). We keep every fifth hand back, and do not look at it until
# the end.

# %%
table = hands[["pose"]].copy()
table["lat"], table["lon"] = geometry.to_latlon(hands.filter(like="bone_10_11_"))
table["next_lat"], table["next_lon"] = geometry.to_latlon(hands.filter(like="bone_6_7_"))
held_out = table.iloc[::5]
training = table.drop(held_out.index)
print(training.head().round(1))

# %% [markdown]
# ## The formula
#
# The response stands on the left of the `~`, and the covariates on its right. `latlon(...)` says
# that two columns together make one direction. The column `pose` holds text, so it becomes a
# factor.

# %%
formula = "latlon(lat, lon) ~ latlon(next_lat, next_lon) + pose"
fit = gsr.SphericalRegression.from_formula(formula, training).fit()
print(fit.summary(parameters=False))

# %% [markdown]
# The typical error is the angle between a bone and its fitted direction. The summary sets it beside
# the error of ignoring the covariates. It also counts fewer *effective* parameters than the model
# has, because a formula's fit is shrunk towards a simpler model, by as much as the data call for.
#
# ## Does the model suit the data?
#
# The first panel joins each bone to its fitted direction. In the second, about half of the
# residuals should lie inside the darkest contour, and nearly all inside the palest. Points above
# the band of the third would be outliers. The lower panels look for patterns that the model has
# missed, and for rows that have too much say.

# %%
plotting.diagnostics(fit)
plt.show()

# %% [markdown]
# ## Effects
#
# An effect is the angle through which a covariate moves the prediction. For the pose, it compares
# grabbing with an open hand. For the neighbouring bone, it compares two typical directions, its
# lower and upper quartiles. With so [few rows](../inference.md#few-rows), the intervals come from
# the jackknife. `anova` asks whether each effect could be chance.

# %%
effects = fit.effects()
print(effects.round(1).to_string(), end="\n\n")
print(gsr.anova(fit).round(4))

# %% [markdown]
# The same effects can be drawn. The neighbour's longitude runs along each panel, its latitude is
# held at its mean, and each pose has a curve.

# %%
plotting.curve(fit, against="next_lon", by="pose")
plt.show()

# %% [markdown]
# ## A checked prediction
#
# Now we bring out the hands that the fit has not seen. `predict` takes a table, and can answer in
# the response's own columns. A 95% prediction region should hold about 19 new bones in 20.

# %%
truth = geometry.from_latlon(held_out["lat"], held_out["lon"])
region = gsr.prediction_region(fit, held_out, level=0.95)

check = held_out[["lat", "lon"]].join(fit.predict(held_out, coordinates=True).add_prefix("fitted_"))
check["degrees_off"] = np.degrees(geometry.distance(fit.predict(held_out), truth))
check["in_region"] = region.contains(truth)
print(check.round(1))

plotting.geomap(fit, region=region, observed=truth).set_title("The held-out hands alone")
plt.show()

# %% [markdown]
# Is that good? We need something to compare it with, and eleven hands are few. So we
# cross-validate: each fifth of the table is predicted in turn, by fits to the rest. One rival has
# round errors (`vmf`), and another is not shrunk. `compare_models` adds two baselines of its own,
# which are the mean direction and least squares on the Cartesian coordinates.

# %%
options = {"ours": {}, "round errors": {"family": "vmf"}, "not shrunk": {"penalty": None}}
rivals = {
    name: gsr.SphericalRegression.from_formula(formula, table, **own).fit()
    for name, own in options.items()
}
scores = gsr.compare_models(rivals, cv=5, n_jobs=2)
scores["degrees_off"] = np.degrees(scores["cv_mean_angle"])
columns = ["aic", "degrees_off", "cv_loglik", "delta_cv_loglik", "delta_cv_loglik_se"]
print(scores[columns].round(1).to_string())

# %% [markdown]
# A higher `cv_loglik` is better. It rewards a model for being close, and for knowing how close it
# is. The last two columns say how far each model is behind the best, with a standard error.
#
# ## Conclusion

# %%
for term, row in effects.iterrows():
    print(f"{term} moves the bone by {row.degrees:.0f}° ({row.lower:.0f}° to {row.upper:.0f}°).")
print(f"On the held-out hands the prediction is off by {check['degrees_off'].mean():.1f}°.")
print(f"{check['in_region'].sum()} of those {len(check)} hands fall in their 95% regions.")
ours, constant = scores.loc[["ours", "constant mean"], "degrees_off"]
print(f"Over all folds it is off by {ours:.1f}°, and the mean direction by {constant:.1f}°.")

# %% [markdown]
# The covariates more than halve the error. Round errors and least squares do about as well here,
# since their gaps are within two standard errors. The fit that is not shrunk has the lowest AIC and
# yet predicts worse. With so few rows, believe the ones that were held out.
#
# ## Exercises
#
# 1. Take `pose` out of the formula. How much does the held-out error grow?
# 2. Ask for 50% prediction regions. How many of the held-out hands should they hold, and how many
#    do they?
# 3. Predict `bone_14_15` in place of `bone_10_11`. Does the pose matter more for that finger?
