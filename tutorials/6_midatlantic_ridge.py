# %% [markdown]
# # 6. The mid-Atlantic ridge
#
# Seventy points on the ridge are each matched with a point on a continent that has drifted from it
# (Rosenthal, Wu, Klassen and Srivastava, 2014). We predict the continental point from the ridge
# point and the side of the ocean, as Kato, Hingee, Scealy and Wood do.
#
# The loader reads the folder named by `GEOSPHREG_DATA`, or else downloads the authors' file.

# %%
import pandas as pd
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

data = gsr.datasets.load_midatlantic()
y, xs, xe = data.filter(like="continent"), data.filter(like="ridge"), data[["west"]]
fit = gsr.SphericalRegression(y, xs, xe).fit()
fit

# %% [markdown]
# ## The paper's table
#
# Each row is one coordinate of the stereographic plane. The side of the ocean acts almost wholly on
# the second. The signs of a row of Re are a convention: they flip with a column of B0.

# %%
link = fit.link
columns = {
    "beta_s": link.beta_s,
    "beta_e": link.beta_e,
    "Re: west": link.Re[0],
    "Re: ones": link.Re[1],
}
pd.DataFrame(columns, index=["t2", "t3"]).round(2)

# %% [markdown]
# ## The four-panel figure
#
# The competitors are the two structures of Paine, Preston, Tsagris and Wood (2020). Arrows run from
# each fitted mean to its observation.

# %%
paine = {
    f"Paine {structure}": gsr.PaineRegression(y, xs, xe, structure=structure).fit(
        n_starts=8, n_jobs=2
    )
    for structure in (1, 2)
}
centre = geometry.from_latlon(0, -20)
_, panels = plt.subplots(2, 2, figsize=(10, 10), layout="constrained")
for points, marker, name in ((xs, "o", "ridge"), (y, "x", "continent")):
    latitude, longitude = geometry.to_latlon(points)
    panels[0, 0].scatter(longitude, latitude, s=16, marker=marker, label=name)
panels[0, 0].set(xlabel="longitude", ylabel="latitude", aspect="equal", title="The data")
panels[0, 0].legend()
for ax, (name, each) in zip(panels.flat[1:], {"Möbius": fit, **paine}.items(), strict=True):
    plotting.globe(each, ax, centre=centre, show_axes=each is fit).set_title(
        f"{name}, AIC {each.aic:.1f}"
    )

# %% [markdown]
# ## All the error families, side by side
#
# The other families start from the fit that we have. The table uses normalised densities, under
# which the two forms of SvMF are one model.

# %%
families = ("vmf", "svmf", "svmf_normalised", "kent", "esag", "tangent_elliptical")
fits = {name: gsr.SphericalRegression(y, xs, xe, family=name).fit(start=fit) for name in families}
table = gsr.compare_models({**fits, **paine})
table.round(2)

# %% [markdown]
# Three of them are now scored on the same ten folds, each of which is fitted from scratch.

# %%
held_out = gsr.compare_models({k: fits[k] for k in ("vmf", "svmf", "esag")}, cv=10, n_jobs=2)
held_out.filter(like="cv_").round(4)

# %%
_, panels = plt.subplots(2, 3, figsize=(11, 7), layout="constrained")
for ax, (name, each) in zip(panels.flat, fits.items(), strict=True):
    plotting.residuals(each, ax).set_title(name)

# %% [markdown]
# ## Are the errors really oval?
#
# Under round errors the base has no meaning, so the likelihood ratio is not chi-squared. The test
# simulates its distribution instead.

# %%
test = gsr.likelihood_ratio_test(fits["vmf"], fit, n_resamples=99, n_jobs=2)
plotting.bootstrap_distribution(test)
# %% [markdown]
# ## Conclusion

# %%
error = gsr.cross_validate(fit, start="fit").mse
print(f"Leave-one-out squared chord error, by the paper's refits from the full fit: {error:.4f}.")
print(f"Likelihood ratio: {test.statistic:.2f}.")
print(f"The largest of 99 null replicates: {test.replicates['statistic'].max():.1f}.")
oval = table.loc[list(families[1:]), "aic"]
print(f"The oval families are within {oval.max() - oval.min():.1f} of each other in AIC.")
print(f"vMF is {table.loc['vmf', 'aic'] - oval.max():.0f} behind the worst of them.")
print(f"Lowest AIC: {table['aic'].idxmin()}.")
print(f"Highest held-out likelihood: {held_out['cv_loglik'].idxmax()}.")

# %% [markdown]
# That the errors are oval matters a great deal, and which oval family describes them hardly at all.
# Paine's structure 1 reaches a better optimum here than the one that the paper reports, so the
# paper's narrow lead over it in AIC does not hold.
