# %% [markdown]
# # 9. A parameterisation of your own
#
# The likelihood is a function f of the model's parameters. A parameterisation is a map φ from
# some other space onto them, and a solver then minimises f∘φ. The optima are the same whichever φ
# we choose, but the way to them is not. Here we write a φ, check it, and race it.

# %%
import time

import autograd.numpy as anp
import numpy as np
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

sample = gsr.datasets.simulate(n=100, p=3, qs=4, qe=2, seed=1)
model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe)

# %% [markdown]
# ## Writing it
#
# The model's parameters come in named blocks. B0, Rs, Re and Gamma0 are matrices with orthonormal
# columns. We let each be any matrix at all, and make its columns orthonormal by Gram-Schmidt, as
# neural networks often do to predict a rotation (Zhou and others, 2019).
#
# `manifolds` says where our own blocks live, and `to_model` is φ. We need no `from_model`, the way
# back, because Gram-Schmidt leaves an orthonormal matrix as it is.


# %%
class GramSchmidt(gsr.Parameterisation):
    name = "gram-schmidt"

    def matrices(self, blocks):
        return [name for name, block in blocks.items() if isinstance(block, geometry.Stiefel)]

    def manifolds(self, blocks):
        free = {name: geometry.Euclidean(*blocks[name].shape) for name in self.matrices(blocks)}
        return blocks | free

    def to_model(self, own, blocks):
        return own | {name: self.orthonormal(own[name]) for name in self.matrices(blocks)}

    def orthonormal(self, matrix):
        columns = []
        for column in matrix.T:
            for earlier in columns:
                column = column - earlier * (earlier @ column)
            columns.append(column / anp.sqrt(column @ column))
        return anp.stack(columns, axis=1)


# %% [markdown]
# ## Checking it
#
# The map must return to the point that it came from, stay on the model's manifold, reach every
# direction there, and have the right derivatives.

# %%
check = gsr.check_parameterisation(GramSchmidt(), model)
print(check)

# %% [markdown]
# We wrote no derivative, and nothing about the rows. The library runs `to_model` once on symbols,
# records its arithmetic, and joins that to the compiled likelihood. With `derivatives="autograd"`,
# autograd follows the whole computation instead.

# %%
seconds = {}
for derivatives in ("analytic", "analytic", "autograd"):  # the first fit loads the compiled code
    began = time.perf_counter()
    fit = model.fit(start=sample.params, parameterisation=GramSchmidt(), derivatives=derivatives)
    seconds[derivatives] = time.perf_counter() - began
    print(f"{derivatives}: log-likelihood {fit.loglik:.6f} in {seconds[derivatives]:.3f} s")

# %% [markdown]
# ## The race
#
# Every route gets the same starts. We run each parameterisation under two solvers, so that the
# comparison can tell the effect of the one choice from that of the other.

# %%
entrants = ["manifold", "cayley", "polar", GramSchmidt()]
routes = [(entrant, solver) for solver in ("trust-regions", "lbfgs") for entrant in entrants]
race = gsr.compare_parameterisations(model, n_starts=30, routes=routes)
print(race)

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained", sharex=True)
plotting.performance_profile(race, left, cost="iterations")
plotting.performance_profile(race, right)
plt.show()

# %% [markdown]
# ## A map that misleads
#
# A common way to keep a scale positive is to square it: β = u². At u = 0 the derivative of that map
# vanishes, so the gradient in u is zero whatever the likelihood does. The point is stationary for
# the parameterisation, though not for the model (Levin, Kileel and Boumal, 2024). The checker looks
# only at ordinary points, and passes this map. The comparison judges each end on the model's own
# manifold, and does not.


# %%
class Squares(gsr.Parameterisation):
    name = "squares"
    squared = ("beta_s", "beta_e")

    def manifolds(self, blocks):
        return blocks | {name: geometry.Euclidean(*blocks[name].shape) for name in self.squared}

    def to_model(self, own, blocks):
        return own | {name: own[name] ** 2 for name in self.squared}

    def from_model(self, point, blocks):
        return point | {name: np.sqrt(point[name]) for name in self.squared}


routes = ["manifold", (Squares(), "trust-regions"), ("manifold-log", "trust-regions")]
misled = gsr.compare_parameterisations(model, n_starts=60, routes=routes)
print(misled.table[["share_best", "share_converged", "share_spurious"]].round(2))

# %% [markdown]
# The default lets a scale pass through zero, which flips a column of Rs or Re. Squares cannot, and
# nor can logarithms, for which zero is infinitely far away.
#
# ## Conclusion

# %%
print(f"Gram-Schmidt passes the check: {bool(check)}. It is compiled: {check.compiled}.")
print(f"Autograd takes {seconds['autograd'] / seconds['analytic']:.0f} times as long.")
print(race.verdict)
print(
    f"With squares, {misled.table['share_spurious'].iloc[1]:.0%} of starts end at a false optimum."
)

# %% [markdown]
# A fit keeps its route, so `gsr.bootstrap(fit)` and `gsr.cross_validate(fit)` refit with your
# parameterisation too.
#
# ## Exercises
#
# 1. Leave out the subtraction in `orthonormal`. Which of the checks fails?
# 2. Keep the scales positive by β = log(1 + eᵘ) in place of a square. Do any starts end at a false
#    optimum?
