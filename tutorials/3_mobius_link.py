# %% [markdown]
# # 3. The scaled Möbius link
#
# The link turns covariates into a mean direction in three steps: flatten the spherical covariate by
# stereographic projection S, do linear algebra in the plane, and wrap the result back:
#
# $$\mu = B_0\, S^{-1}\big(B_s\, S(R_s^\top x_s) + B_e R_e^\top x_e\big).$$
#
# The matrices B0, Rs and Re have orthonormal columns, and Bs and Be are diagonal.
# [The model](../model.md) says in words what each of them does.

# %%
import numpy as np
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

identity, gaps = np.eye(3), {}

# %% [markdown]
# ## What the scales do
#
# Each panel shows the image of a graticule. The black dot is b01, the first column of B0. Equal
# scales below 1 draw everything towards it and keep right angles; unequal ones squeeze one axis
# more than the other.

# %%
scales = [
    (1, 1),
    (0.3, 0.3),
    (0.1, 0.1),
    (0.01, 0.01),
    (0.3, 0.15),
    (0.3, 0.06),
    (0.3, 0.0003),
    (0.3, 3),
]
_, panels = plt.subplots(2, 4, figsize=(12, 6.4), layout="constrained")
for ax, beta in zip(panels.flat, scales, strict=True):
    plotting.link_grid(gsr.MobiusLink(identity, beta, identity), ax).set_title(f"beta_s = {beta}")
plt.show()

# %% [markdown]
# Euclidean covariates enter the plane directly. Here is a square grid of two of them.

# %%
_, panels = plt.subplots(1, 4, figsize=(12, 3.3), layout="constrained")
for ax, beta in zip(panels, [(0.1, 0.1), (0.3, 0.3), (0.3, 0.08), (1, 1)], strict=True):
    link = gsr.MobiusLink(identity, beta_e=beta, Re=np.eye(2))
    plotting.link_grid(link, ax).set_title(f"beta_e = {beta}")
plt.show()

# %% [markdown]
# ## On the circle: Downs-Mardia and Fisher-Lee
#
# With p = 2, stereographic projection is the tangent of the half angle. The link becomes
# 2 arctan(ω tan(θ/2)) for a circular covariate, and 2 arctan(γx) for a real one.

# %%
theta, x = np.linspace(-3.14, 3.14, 300), np.linspace(-10, 10, 300)
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained", sharey=True)
for omega, dashes in zip((1, 0.5, 0.1, -0.5), ("-", "--", "-.", ":"), strict=True):
    circular = gsr.MobiusLink(np.eye(2), [abs(omega)], np.diag([1, np.sign(omega)]))
    mean = geometry.to_angle(circular(geometry.from_angle(theta, units="radians")), units="radians")
    left.plot(theta, mean, dashes, label=f"ω = {omega}")
    gaps["Downs-Mardia"] = np.abs(mean - 2 * np.arctan(omega * np.tan(theta / 2))).max()

    linear = gsr.MobiusLink(np.eye(2), beta_e=[abs(omega)], Re=[[np.sign(omega)]])
    mean = geometry.to_angle(linear(xe=x), units="radians")
    right.plot(x, mean, dashes, label=f"γ = {omega}")
    gaps["Fisher-Lee"] = np.abs(mean - 2 * np.arctan(omega * x)).max()
left.set(xlabel="θ (radians)", ylabel="mean angle (radians)", title="Downs-Mardia")
right.set(xlabel="x", title="Fisher-Lee")
for ax in (left, right):
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, frameon=False)
plt.show()

# %% [markdown]
# ## On the sphere: Chang, and Downs
#
# Scales of 1 leave an orthogonal map, which is Chang's link. Equal scales give a conformal map, and
# on S² these include the complex Möbius maps that Downs used.

# %%
sample = gsr.datasets.simulate(n=150, p=3, qs=3, qe=0, family="vmf", seed=2)
xs, B0, Rs = sample.xs, sample.params.link.B0, sample.params.link.Rs
gaps["Chang"] = np.abs(gsr.MobiusLink(B0, [1, 1], Rs)(xs) - xs @ Rs @ B0.T).max()

z = (xs[:, 0] + 1j * xs[:, 1]) / (1 - xs[:, 2])
w = (2 * z + 1j) / (0.5 * z + 1)
downs = np.column_stack([2 * w.real, 2 * w.imag, abs(w) ** 2 - 1]) / (abs(w[:, None]) ** 2 + 1)
link = gsr.MobiusLink.from_sphere_map(geometry.SphereMobius.from_downs([[2, 1j], [0.5, 1]]))
gaps["Downs"] = np.abs(link(xs) - downs).max()
gaps["A link composed with itself"] = np.abs(link.compose(link)(xs) - link(link(xs))).max()
print("Downs's map has the scales", link.beta_s.round(4))

# %% [markdown]
# Each special case can be fitted by name. These data come from a link with unequal scales.

# %%
names = ("orthogonal", "isotropic_mobius", "projective", "mobius")
fits = {
    name: gsr.SphericalRegression(sample.y, xs, link=name, family="vmf").fit() for name in names
}
table = gsr.compare_models(fits)
print(table[["n_params", "loglik", "aic", "delta_aic"]].round(1))

# %% [markdown]
# ## Conclusion

# %%
for name, gap in gaps.items():
    print(f"{name}: reproduced to {gap:.0e}")
print(f"True scales {sample.params.link.beta_s}, fitted {fits['mobius'].link.beta_s.round(2)}.")
print(f"One scale for both axes costs {table.loc['isotropic_mobius', 'delta_aic']:.0f} in AIC.")

# %% [markdown]
# The classical links are all inside this one. What it adds is a scale for each axis, and a place
# for Euclidean covariates.
#
# ## Exercises
#
# 1. Draw the grid for the scales (3, 3). Where do the lines gather now, and why?
# 2. Make the sample's responses from a link with the scales (0.6, 0.6), by
#    `gsr.Parameters.sample`. Which of the four links has the lowest AIC then?
