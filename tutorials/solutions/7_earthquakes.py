# %% [markdown]
# # Solutions to tutorial 7
#
# Run these cells after the tutorial's, in the same notebook. Each exercise stands alone.

# %% [markdown]
# ## Exercise 1
#
# Four of them: 76, 182 and 306, which are far from the mean, and 254, which is extreme in Y5. It
# calls none of the other 42 an outlier.

# %%
places = near[["Latitude", "Longitude"]]
robust = gsr.SphericalRegression(tensors, xe=places, penalty="auto", robust=True).fit()
chances = robust.memberships()["outlier"]
print(chances[is_outlier].round(3))
print(f"The highest among the other 42: {chances[~is_outlier].max():.3f}")
assert set(chances.index[chances > 0.5]) == {76, 182, 254, 306}

# %% [markdown]
# ## Exercise 2
#
# Each varies far less than the gap between them. Over four seeds the held-out log-likelihood of the
# free base runs from −75 to −66, and that of the penalised fit from 55 to 62. These folds have two
# starts each, to save time.

# %%
rivals = {"free base": model, "penalised": gsr.SphericalRegression(y, xe=xe, penalty="auto")}
by_seed = pd.DataFrame()
for name, rival in rivals.items():
    quick = rival.fit(n_starts=2)  # each fold is fitted from scratch, so any fit will do
    by_seed[name] = [gsr.cross_validate(quick, 10, n_starts=2, seed=s).loglik for s in range(4)]
print(by_seed.round(1))
assert 4 * by_seed.std().max() < (by_seed["penalised"] - by_seed["free base"]).mean()
assert by_seed["free base"].max() < by_seed["penalised"].min()
