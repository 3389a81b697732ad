# %% [markdown]
# # Gallery
#
# This page shows every function of `geosphreg.plotting`, with the code that draws it. Each takes
# matplotlib axes of your own as its second argument and returns them; `report` does so with a whole
# figure. So you can add a title, put panels together, or save with `ax.figure.savefig("fit.pdf")`.
#
# The hands are real. All the other data on this page are simulated.

# %%
import cartopy.crs as ccrs
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from scipy.spatial.transform import Rotation

import geosphreg as gsr
from geosphreg import geometry, plotting

rng = np.random.default_rng(0)
from_formula = gsr.SphericalRegression.from_formula

lavas = pd.DataFrame({"age": rng.uniform(0, 100, 150), "rock": rng.choice(["basalt", "tuff"], 150)})
lavas["dec"] = 20 * np.sin(lavas["age"] / 12) + rng.normal(0, 7, 150)
lavas["inc"] = 35 + lavas["age"] / 5 + 8 * (lavas["rock"] == "tuff") + rng.normal(0, 4, 150)
lavas.loc[::3, ["dec", "inc"]] = lavas.loc[::3, ["dec", "inc"]] * [1, -1] + [180, 0]  # reversed
field = from_formula("decinc(dec, inc) ~ s(age) + rock", lavas, symmetry="polarity").fit()

hands = gsr.datasets.load_hands()
y, xs, xe = hands.filter(like="bone_10_11"), hands.filter(like="bone_6_7"), hands["pose"] == "grab"
finger = gsr.SphericalRegression(y, xs, xe, base="b01").fit()
round_errors = gsr.SphericalRegression(y, xs, xe, family="vmf").fit()

# %% [markdown]
# ## The mean against a covariate
#
# `curve` has a panel for each of the response's own columns. A factor can be the covariate, or can
# split the curves. The band shows [the confidence region](guide/uncertainty.md) for the mean,
# unless you ask for the prediction region, or for a band that holds along the whole curve.

# %%
plotting.curve(field, against="age", band="simultaneous")
plotting.curve(field, against="age", by="rock", band="prediction")
plotting.curve(field, against="rock", at={"age": 20})
plt.show()

# %% [markdown]
# A time of day runs on through midnight, and a date gets a calendar's ticks. `circular` shows an
# angle over its whole turn instead, as it was observed.

# %%
nights = pd.DataFrame({"date": pd.date_range("2031-03-01", periods=70, freq="2D")})
nights["departure"] = (22 + np.arange(70) / 20 + rng.normal(0, 0.5, 70)) % 24
wind = rng.uniform(-180, 180, 80)
waves = 40 + 2 * np.degrees(np.arctan(0.5 * np.tan(np.radians(wind) / 2))) + rng.normal(0, 15, 80)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plotting.curve(from_formula("hours(departure) ~ date", nights).fit(), left)
plotting.circular(gsr.fit_circular(waves, wind, units="degrees"), right)
plt.show()

# %% [markdown]
# ## The concentration
#
# Where a formula has [terms for κ](guide/scatter.md), `concentration` draws it against one of them.

# %%
flights = pd.DataFrame({"hour": rng.uniform(6, 18, 400), "sky": np.resize(["clear", "dull"], 400)})
kappa = np.exp(4 - 2 * np.exp(-((flights["hour"] - 12) ** 2) / 4) - (flights["sky"] == "dull"))
flights["heading"] = np.degrees(rng.vonmises(1, kappa))
plotting.concentration(
    from_formula("bearing(heading) ~ 1 | s(hour) + sky", flights).fit(), by="sky"
)
plt.show()

# %% [markdown]
# ## Directions, lines and planes
#
# `stereonet` has north at the top, and open markers in the upper hemisphere. Planes are drawn by
# their poles, with the great circles of some fitted ones. `overview` chooses the picture that suits
# a response, which here is the stereonet again.

# %%
beds = pd.DataFrame({"distance": rng.uniform(0, 500, 50)})
beds["strike"] = 20 + beds["distance"] / 8 + rng.normal(0, 5, 50)
beds["dip"] = 25 + beds["distance"] / 12 + rng.normal(0, 4, 50)
fold = from_formula("strikedip(strike, dip) ~ distance", beds).fit()

_, (left, right) = plt.subplots(1, 2, figsize=(10, 5.4), layout="constrained")
plotting.stereonet(field, left)
plotting.overview(fold, right)
plt.show()

# %% [markdown]
# ## Places
#
# `geomap` zooms to the data, also across the date line or round a pole. It takes bare unit vectors
# as well as fits.

# %%
birds = pd.DataFrame({"day": np.linspace(0, 30, 40)})
birds["lat"] = 50 - 2.4 * birds["day"] + rng.normal(0, 2, 40)
birds["lon"] = 205 - 1.6 * birds["day"] + rng.normal(0, 4, 40)
flight = from_formula("latlon(lat, lon) ~ day", birds).fit()
poles = geometry.from_latlon(90 - rng.rayleigh(8, 60), rng.uniform(0, 360, 60))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
plotting.geomap(flight, left, colour=birds["day"])
plotting.geomap(poles, right)
plt.show()

# %% [markdown]
# On cartopy's axes it keeps your projection and your background. Here it also outlines where a bird
# should be on three days.

# %%
_, ax = plt.subplots(layout="constrained", subplot_kw={"projection": ccrs.Robinson(180)})
ax.stock_img(alpha=0.4)
days = pd.DataFrame({"day": [2, 15, 28]})
plotting.geomap(flight, ax, region=gsr.prediction_region(flight, days))
plt.show()

# %% [markdown]
# ## Paths
#
# `fitted_path` follows the mean as a covariate moves, on the map or the net that suits the
# response. These poles have [known precisions](guide/known.md), and a gap in their ages.

# %%
track = pd.DataFrame({"age": np.r_[rng.uniform(0, 130, 45), rng.uniform(180, 300, 35)]})
track["A95"] = rng.uniform(2, 8, 80)
place = track["age"] / 6 * np.exp(1j * track["age"] / 110)
place += [1, 1j] @ rng.normal(0, np.hypot(track["A95"] / 2.45, 1), (2, 80))
track["lat"], track["lon"] = 90 - np.abs(place), np.angle(place, deg=True)
wander = from_formula("latlon(lat, lon) ~ s(age)", track, precision="a95(A95)").fit()

_, (left, right) = plt.subplots(1, 2, figsize=(11, 5.4), layout="constrained")
plotting.fitted_path(wander, left)
plotting.fitted_path(field, right, against="age", marks=[20, 55, 80])
plt.show()

# %% [markdown]
# ## Compositions
#
# `ternary` suits three parts, and a path can cross it too. `effects` shows how a covariate changes
# each share, or each column of any other response.

# %%
cores = pd.DataFrame({"depth": rng.uniform(10, 100, 60)})
amounts = np.exp(np.outer(cores["depth"] / 50 - 1, [-1.5, 0.2, 1]) + rng.normal(0, 0.25, (60, 3)))
cores[["sand", "silt", "clay"]] = amounts / amounts.sum(axis=1, keepdims=True)
mud = from_formula("composition(sand, silt, clay) ~ depth", cores).fit()

_, (left, right) = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
plotting.ternary(mud, left)
plotting.fitted_path(mud, right)
plotting.effects(mud)
plt.show()

# %% [markdown]
# ## Any other response
#
# `globe` suits S² when its coordinates have no convention, and `pairs` any higher sphere.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 5.4), layout="constrained")
plotting.globe(finger, left, show_axes=True)
plotting.globe(finger, right, projection="equal_area")

sample = gsr.datasets.simulate(n=40, p=4, qs=0, qe=2, seed=1)
higher = gsr.SphericalRegression(sample.y, xe=sample.xe, base="mean").fit()
plotting.pairs(higher, coordinates=[(0, 1), (1, 2), (2, 3)])
plt.show()

# %% [markdown]
# ## Residuals
#
# `residuals` draws them over the fitted errors, and `qq` checks the tails. `residual_panels`
# compares several fits within the same limits.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
plotting.residuals(field, left)
plotting.qq(field, right)
plotting.residual_panels({"vMF": round_errors, "SvMF": finger})
plt.show()

# %% [markdown]
# `residuals_against` shows what a model has missed. On the left, the model takes the field to
# change steadily with age. On the right, it has a smooth.

# %%
steady = from_formula("decinc(dec, inc) ~ age + rock", lavas, symmetry="polarity").fit()
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained", sharey=True)
plotting.residuals_against(steady, left, covariate="age")
plotting.residuals_against(field, right, covariate="age")
plt.show()

# %% [markdown]
# ## Axes and rotations
#
# `field` draws directions or [axes](guide/rotations.md) over two covariates, with a fan for the
# uncertainty of each. These dykes turn by half a circle round one point, and a corner is unmapped.

# %%
places = np.random.default_rng(1)
east, north = places.uniform(-10, 10, (2, 200))
strike = np.degrees(np.arctan2(east, north)) / 2 + places.normal(0, 10, 200)
dykes = pd.DataFrame({"east": east, "north": north, "strike": strike % 180})
dykes = dykes[(east < 2) | (north < 2)]
plotting.field(from_formula("bearing(strike) ~ s(east, north)", dykes, symmetry="axial").fit())
plt.show()

# %% [markdown]
# `pole_figure` shows where the directions of a body, or of a crystal, point in the world. `curve`
# draws a rotation in any Euler angles. This grain bends along its length.

# %%
along = places.uniform(0, 1, 60)
bend = Rotation.from_rotvec(np.outer(along, [0, 0.4, 0.2]) + places.normal(0, 0.03, (60, 3)))
grain = pd.DataFrame({"x": along, "lattice": Rotation.from_rotvec([0.2, 0.3, 0.1]) * bend})
crystal = from_formula("rotation(lattice) ~ x", grain, symmetry="cubic").fit()
plotting.pole_figure(crystal)
plotting.curve(crystal, coordinates="euler[ZXZ]:phi1,Phi,phi2")
plt.show()

# %% [markdown]
# ## Series and maps
#
# `correlogram` shows whether [rows that are close](guide/series.md) have residuals that are alike.
# Under `cor` it adds the fitted correlation, and that of the innovations.

# %%
drifter = pd.DataFrame({"hour": np.arange(400)})
drifter["heading"] = 90 + np.convolve(rng.normal(0, 8, 459), 0.85 ** np.arange(60), "valid")
plotting.correlogram(from_formula("bearing(heading) ~ cor(hour)", drifter).fit())
plt.show()

# %% [markdown]
# ## Whole pages
#
# `diagnostics` has six panels. `report` adds the curves to them, and is what the command line's
# `--figure` writes.

# %%
plotting.diagnostics(finger)
plotting.report(fold)
plt.show()

# %% [markdown]
# ## A link or an error distribution by itself

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
plotting.link_grid(gsr.MobiusLink(np.eye(3), [0.5, 0.2], np.eye(3)), left)
plotting.density(gsr.ScaledVonMisesFisher(50, [1, 1.6, 0.625]), right)
plt.show()

# %% [markdown]
# ## Replicates

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plotting.bootstrap_distribution(gsr.bootstrap(finger, 200), left, quantity="a[2]")
plotting.bootstrap_distribution(gsr.likelihood_ratio_test(round_errors, finger, 99), right)
plt.show()

# %% [markdown]
# ## Optimisation
#
# These five are for a comparison of routes, which [tutorial 5](tutorials/5_manifold_or_omega.py)
# explains.

# %%
comparison = gsr.compare_parameterisations(finger.model, n_starts=12)
_, panels = plt.subplot_mosaic("aa;bc;de", figsize=(10, 12), layout="constrained")
plotting.convergence(comparison, panels["a"])
plotting.performance_profile(comparison, panels["b"])
plotting.data_profile(comparison, panels["c"], cost="evaluations")
plotting.optima(comparison, panels["d"])
plotting.spectra(comparison, panels["e"])
plt.show()

# %% [markdown]
# `path` shows the likelihood between two optima, and `trace` follows one local fit.

# %%
plotting.path(gsr.likelihood_path(finger.model, finger, finger.optima[1]))
steps = gsr.Trace()
finger.model.fit(n_starts=1, callback=steps)
plotting.trace(steps)
plt.show()
