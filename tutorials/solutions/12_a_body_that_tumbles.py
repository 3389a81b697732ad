# %% [markdown]
# # Solutions to tutorial 12
#
# Run these cells after the tutorial's, in the same notebook. Each exercise stands alone.

# %% [markdown]
# ## Exercise 1
#
# It turns with the frame, and nothing else changes.

# %%
frame, signs = turn([90, 0, 0]), np.random.default_rng(1).choice([-1, 1], (len(t), 1))
other = log.copy()
other[Q] = (frame * seen).as_quat(scalar_first=True) * signs
again = from_formula(formula, other).fit()
turned = frame * Rotation.from_quat(fit.predict(), scalar_first=True)
print(again.loglik - fit.loglik)
assert np.degrees(misorientation(again.predict(), turned)).max() < 0.01

# %% [markdown]
# ## Exercise 2
#
# The satellite turns mostly about one axis, so the regions are long about that one. Only its
# nodding tells A from B there.

# %%
A, B, noise = turn([0, 0, 20]), turn([90, 0, 0]), np.random.default_rng(2).normal(size=(300, 3))
poses = pd.DataFrame({"tracker": attitude(t), "gyroscope": A * attitude(t) * B * turn(noise)})
aligned = from_formula("rotation(gyroscope) ~ rotation(tracker)", poses, link="alignment").fit()
region = gsr.alignment_region(aligned)
print(np.degrees(region.radii).round(2))
assert np.degrees(misorientation(region.centre, [A, B])).max() < 1

# %% [markdown]
# ## Exercise 3
#
# The readings are near enough in time for the fit to follow one face. Its misorientations from the
# plain fit are tiny.

# %%
faces = Rotation.create_group("O")[np.random.default_rng(3).integers(24, size=len(t))]
scrambled = pd.DataFrame({"t": t, "heater": heater, "reading": seen * faces})
cube = from_formula("rotation(reading) ~ s(t, by=heater)", scrambled, symmetry="cubic").fit()
gaps = np.degrees(misorientation(cube.predict(), fit.predict(), "cubic"))
print(gaps.max())
assert gaps.max() < 0.05
