# %% [markdown]
# # Solutions to tutorial 11
#
# Run these cells after the tutorial's, in the same notebook. Each exercise stands alone.

# %% [markdown]
# ## Exercise 1
#
# A test at 5% should be wrong once in 20 times. Without `cor` it is wrong far more often.

# %%
warnings.simplefilter("ignore", gsr.InferenceWarning)
placebos = lfilter([1], [1, -0.97], np.random.default_rng(1).normal(size=(20, len(past))))
wrong = {}
for name, text in {"without cor": terms, "with cor": formula}.items():
    fits = (from_formula(text, past.assign(pressure=z), family="t").fit() for z in placebos)
    wrong[name] = sum(gsr.anova(each)["pvalue"]["pressure"] < 0.05 for each in fits)
print(wrong)
assert wrong["with cor"] <= 3 and wrong["without cor"] >= 8

# %% [markdown]
# ## Exercise 2
#
# Kriging has a neighbour on each side, a forecast has one side only, and the regression's mean has
# none. Their errors are in that order.

# %%
lost = past[3::4]
gappy = from_formula(formula, past.drop(lost.index), family="t").fit()
guesses = {
    "kriged": gappy.predict(lost, coordinates=True),
    "forecast": gappy.forecast(lost, horizon="1h", coordinates=True),
    "mean": gappy.predict(lost, coordinates=True, cor=False),
}
errors = pd.Series({k: (guess["wind"] - lost["wind"]).abs().mean() for k, guess in guesses.items()})
print(errors.round(1))
assert errors.is_monotonic_increasing

# %% [markdown]
# ## Exercise 3
#
# A shuffled fold's rows have neighbours among the training rows, so it scores the filling of gaps.
# The default holds out stretches of five days, and so scores what the model knows of other weather.

# %%
shuffled, blocked = gsr.cross_validate(fit, 5), gsr.cross_validate(fit)
print(np.degrees([shuffled.mean_angle, blocked.mean_angle]).round(1))
assert blocked.mean_angle > 2 * shuffled.mean_angle
