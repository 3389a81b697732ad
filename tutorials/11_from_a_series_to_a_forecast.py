# %% [markdown]
# # 11. From a series to a forecast
#
# A mast on a coast records the wind's direction every hour. The sea breeze swings it to and fro
# each day. Passing weather turns it for many hours on end, and now and then a front makes it jump.
# We want to know what drives the wind, and where it will blow next.
#
# We simulate a month, so that we can check each answer. The mast records the pressure, temperature
# and humidity too. They have no effect at all, though they vary as slowly as the weather does.

# %%
import warnings

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from scipy.signal import lfilter

import geosphreg as gsr
from geosphreg import plotting

rng, n = np.random.default_rng(0), 720
mast = pd.DataFrame({"time": pd.date_range("2031-06-01", periods=n, freq="h")})
mast["hour"] = mast["time"].dt.hour
for name, usual in {"pressure": 1013, "temperature": 18, "humidity": 60}.items():
    mast[name] = usual + lfilter([1], [1, -0.97], rng.normal(0, 1, n))
weather = lfilter([1], [1, -0.93], 5 * rng.standard_t(4, n))
mast["wind"] = 200 + 25 * np.sin(2 * np.pi * (mast["hour"] - 9) / 24) + weather
past, future = mast[:600], mast[600:]

mast.plot(x="time", y="wind", figsize=(9, 3), legend=False, ylabel="wind (degrees)")
plt.show()

# %% [markdown]
# ## A fit that takes the hours as independent
#
# The mean has a cyclic smooth of the hour, and a slope for each of the three. The fit warns us.

# %%
from_formula = gsr.SphericalRegression.from_formula
terms = "bearing(wind) ~ s(hour, period=24) + pressure + temperature + humidity"
with warnings.catch_warnings(record=True, action="always") as caught:
    naive = from_formula(terms, past, family="t").fit()
print(caught[0].message)
print(gsr.anova(naive).round(3))

# %% [markdown]
# It has found an effect of the pressure. Two series that both wander will line up by chance, and
# 600 rows seem to be overwhelming evidence.
#
# ## Model the dependence
#
# `cor(time)` lets each hour's error follow those before it. The pressure is no longer significant,
# and the sea breeze stays. The summary says how long an error lasts, and what the rows are worth.

# %%
formula = terms + " + cor(time)"
fit = from_formula(formula, past, family="t").fit()
print(fit.summary(parameters=False))

# %% [markdown]
# A correlogram shows how alike two residuals are, against how far apart they lie. On the right, the
# fitted curve follows them. What it leaves of each hour, the *innovation*, is uncorrelated.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained", sharey=True)
plotting.correlogram(naive, left).set_title("Without cor")
plotting.correlogram(fit, right).set_title("With cor")
plotting.curve(fit, against="hour")
plt.show()

# %% [markdown]
# ## Look ahead
#
# We stand at the last fitted hour, and know no later wind. The forecast sets out from the last
# residual and fades to the daily cycle, while its region widens.

# %%
ahead = future[:48].drop(columns="wind")
centre = fit.forecast(ahead, horizon="1h", coordinates=True)["wind"]
radius = np.degrees(gsr.prediction_region(fit, ahead, horizon="1h").radii[:, 0])

_, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
ax.plot("time", "wind", ".", data=mast[552:648], label="observed")
ax.plot(ahead["time"], centre, color="C3", label="forecast")
ax.fill_between(ahead["time"], centre - radius, centre + radius, color="C3", alpha=0.2, lw=0)
ax.set(ylabel="wind (degrees)")
ax.legend()
plt.show()

# %% [markdown]
# ## Judge the forecasts
#
# Given the later winds too, `forecast` replays those days: each hour is predicted from what was
# known so many hours before. We compare it with guessing that the wind stays as it was.

# %%
scores = {}
for hours in (1, 3, 12):
    forecast = fit.forecast(future, horizon=f"{hours}h", coordinates=True)["wind"]
    radii = np.degrees(gsr.prediction_region(fit, future, horizon=f"{hours}h").radii[:, 0])
    errors = (forecast - future["wind"]).abs()
    scores[f"{hours} h"] = {
        "error": errors.mean(),
        "error of no change": mast["wind"].diff(hours)[600:].abs().mean(),
        "radius": radii.mean(),
        "covered": np.mean(errors < radii),
    }
print(pd.DataFrame(scores).round(2))

# %% [markdown]
# ## Conclusion
#
# One term turned a false finding into none, and gave forecasts that beat the last value by more the
# farther they look. Five days are too few to judge the coverage closely, since the misses come in
# runs. [Dependent rows](../dependence.md#measured) measures it on many series.
#
# ## Exercises
#
# 1. Replace the pressure by 20 other series like it. How often does each model call it significant?
# 2. Drop every fourth hour, and fill the gaps with `predict`. Compare its errors with those of
#    `predict(..., cor=False)` and of a forecast one hour ahead.
# 3. Score the fit by `cross_validate`, with five shuffled folds and with its default. Why do they
#    differ so much?
