# %% [markdown]
# # Solutions to tutorial 5
#
# Run these cells after the tutorial's, in the same notebook. Each exercise stands alone.

# %% [markdown]
# ## Exercise 1
#
# Much as before: Ω takes about twice the iterations with or without `xe`. So on this model the
# constraint is not what slows it. The spherical covariate is, since rs1 has far to turn.

# %%
alone = gsr.SphericalRegression(sample.y, sample.xs)
ratios = {
    name: gsr.compare_parameterisations(each, 24, routes=routes[:2]).effects["iterations"].item()
    for name, each in {"without xe": alone, "with xe": model}.items()
}
print("Iterations of Ω over those of the manifold:", ratios)
assert all(1.4 < ratio < 3 for ratio in ratios.values())

# %% [markdown]
# ## Exercise 2
#
# L-BFGS does: it takes about five times the iterations, and Ω twice. But an iteration of the trust
# region has a Hessian and several corrections, so compare the times too.

# %%
effects = gsr.compare_parameterisations(model, 12, routes=[*routes, "manifold/lbfgs"]).effects
both = effects.loc[[("parameterisation", "omega"), ("solver", "lbfgs")]]
print(both[["against", "iterations", "iterations_lower", "iterations_upper"]].round(2).to_string())
assert both["iterations_lower"].min() > 1
assert both["iterations_upper"].iloc[0] < both["iterations_lower"].iloc[1]
