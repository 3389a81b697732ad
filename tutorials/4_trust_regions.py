# %% [markdown]
# # 4. Riemannian trust regions by hand
#
# We fit a model with nothing but pymanopt and autograd, check its derivatives, and watch it
# converge. Then we see what the library's tuned path does differently.
#
# The model has a spherical covariate and von Mises-Fisher errors on S².

# %%
import time

import autograd.numpy as anp
import numpy as np
import pymanopt
from matplotlib import pyplot as plt
from pymanopt import manifolds, optimizers

import geosphreg as gsr

sample = gsr.datasets.simulate(n=100, p=3, qs=3, qe=0, family="vmf", seed=1)
y, xs = sample.y, sample.xs

# %% [markdown]
# ## The manifold
#
# B0 is a rotation, Rs has orthonormal columns, and the scales and the concentration are positive.
# We do not impose these as constraints. We make them the space in which the solver moves.
#
# One trap: pymanopt holds a tangent vector of SO(p) as a skew matrix, and `embedding` turns it into
# a change of the matrix itself. `Product` in pymanopt 2.2 does not pass that call on to its
# factors, so we do. The check below shows what happens otherwise.


# %%
class Product(manifolds.Product):
    def embedding(self, point, tangent_vector):
        return [
            m.embedding(x, v) for m, x, v in zip(self.manifolds, point, tangent_vector, strict=True)
        ]


factors = [
    manifolds.SpecialOrthogonalGroup(3, retraction="polar"),
    manifolds.Stiefel(3, 3, retraction="polar"),
    manifolds.Positive(2, 1),
    manifolds.Positive(1, 1),
]

# %% [markdown]
# ## The cost
#
# This is minus the log-likelihood, written as if the matrices were unconstrained. Autograd gives
# the Euclidean derivatives. The manifold projects the gradient on its tangent space, and adds a
# curvature term to the Hessian.


# %%
def make_problem(manifold):
    @pymanopt.function.autograd(manifold)
    def cost(B0, Rs, beta, kappa):
        u = xs @ Rs
        t = beta.T * u[:, 1:] / (1 + u[:, :1])
        squared = anp.sum(t**2, axis=1, keepdims=True)
        mean = anp.concatenate([1 - squared, 2 * t], axis=1) / (1 + squared) @ B0.T
        log_constant = anp.log(kappa / (2 * np.pi * (1 - anp.exp(-2 * kappa))))
        return -anp.sum(log_constant + kappa * (anp.sum(y * mean, axis=1) - 1))

    return pymanopt.Problem(manifold, cost)


problem = make_problem(Product(factors))
truth = sample.params.link
start = [truth.B0, truth.Rs, np.array([[0.5], [0.6]]), np.array([[10.0]])]

# %% [markdown]
# ## Checking the derivatives
#
# Move a distance t along a tangent vector. With a correct gradient, the first-order Taylor model is
# wrong by a multiple of t². With a correct Hessian too, the second-order model is wrong by a
# multiple of t³. On logarithmic axes those are slopes of 2 and 3. The second check needs a
# second-order retraction, which is why we chose the polar one.

# %%
rng, steps, slopes = np.random.default_rng(0), np.geomspace(1e-4, 1e-2, 12), {}
ambient = [rng.standard_normal(block.shape) for block in start]

figure, ax = plt.subplots(figsize=(6, 4.6), layout="constrained")
for name, checked, order in (
    ("gradient", problem, 1),
    ("Hessian", problem, 2),
    ("Hessian without embedding", make_problem(manifolds.Product(factors)), 2),
):
    space = checked.manifold
    direction = space.projection(start, ambient)
    first = space.inner_product(start, checked.riemannian_gradient(start), direction)
    second = space.inner_product(start, checked.riemannian_hessian(start, direction), direction)
    model = checked.cost(start) + steps * first + (order == 2) * steps**2 / 2 * second
    errors = np.abs([checked.cost(space.retraction(start, t * direction)) for t in steps] - model)
    slopes[name] = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    ax.loglog(steps, errors, marker=".", label=f"{name}: slope {slopes[name]:.2f}")
ax.set(xlabel="t", ylabel="error of the Taylor model")
figure.legend(loc="outside lower center", ncols=2, frameon=False)
plt.show()

# %% [markdown]
# ## Watching it converge
#
# Each iteration minimises the second-order model within a radius, by truncated conjugate gradients.
# If the cost falls about as much as the model promised, the step is taken and the radius may grow.
# If not, the radius shrinks. `TrustRegions` keeps no log, so we note each gradient that it asks
# for.


# %%
class Watched:
    def __init__(self, problem):
        self.problem, self.norms = problem, []

    def __getattr__(self, name):
        return getattr(self.problem, name)

    def riemannian_gradient(self, point):
        gradient = self.problem.riemannian_gradient(point)
        self.norms.append(self.manifold.norm(point, gradient))
        return gradient


figure, ax = plt.subplots(figsize=(6, 4.4), layout="constrained")
results = {}
for solver in (optimizers.TrustRegions, optimizers.ConjugateGradient, optimizers.SteepestDescent):
    watched = Watched(problem)
    results[solver.__name__] = solver(verbosity=0, max_iterations=100).run(
        watched, initial_point=start
    )
    ax.semilogy(watched.norms, label=solver.__name__)
ax.set(xlabel="accepted step", ylabel="norm of the Riemannian gradient")
figure.legend(loc="outside lower center", ncols=3, frameon=False)
plt.show()

# %% [markdown]
# ## What the tuned path changes
#
# Above, every inner iteration pays for a pass of autograd, and many are needed because the Hessian
# is badly conditioned. `fit()` keeps the outer loop of `TrustRegions`, which judges each step and
# sets the radius. It changes the rest in three layers.
#
# 1. **The derivatives** are compiled, and the full Hessian is taken once per iterate.
# 2. **The scales are signed.** Under `Positive`, zero is infinitely far away, and a scale whose
#    better value lies beyond it creeps towards it for ever. The library's metric is
#    dβ² / (β² + 1), so a scale can cross zero, which flips its column.
# 3. **The solver is tuned.** Tangent vectors are flat coordinates, and the inner solver is compiled
#    and preconditioned. A few quasi-Newton corrections follow each step, and bring it from the
#    side of a curved valley back to its floor. The stopping test is ours too.
#
# `model.problem` gives the stock solver the first layer, or the first two, so we can add them one
# at a time.

# %%
model = gsr.SphericalRegression(y, xs, family="vmf")
same_start = gsr.Parameters(gsr.MobiusLink(truth.B0, [0.5, 0.6], truth.Rs), gsr.VonMisesFisher(10))
model.fit(start=same_start)  # the first fit of a process also loads the compiled code
by_hand = results["TrustRegions"]
layers = {"by hand": (by_hand.iterations, by_hand.time)}
for layer, parameterisation in (("compiled", "manifold-log"), ("and signed scales", "manifold")):
    exported = model.problem(same_start, parameterisation, derivatives="analytic")
    end = optimizers.TrustRegions(verbosity=0).run(exported, initial_point=exported.initial_point)
    layers[layer] = end.iterations, end.time
began = time.perf_counter()
fit = model.fit(start=same_start)
layers["and tuned"] = fit.n_iterations, time.perf_counter() - began

# %% [markdown]
# ## Conclusion

# %%
print("Taylor slopes:", {name: round(float(slope), 2) for name, slope in slopes.items()})
print(f"Condition number of the Hessian at the optimum: {np.linalg.cond(fit.information()):.0f}")
for name, result in results.items():
    gap = abs(fit.loglik + result.cost)
    print(f"{name}: {gap:.0e} from the optimum after {result.iterations} iterations")
for layer, (iterations, seconds) in layers.items():
    print(f"{layer}: {iterations} iterations in {1000 * seconds:.0f} ms")

# %% [markdown]
# Second-order information is what copes with the conditioning, and the slopes are how to know that
# it is right. The scales of this sample are far from zero, so their signs make little difference.
# Tutorial 8 opens up the trust region itself.
#
# ## Exercises
#
# 1. Give the two orthogonal factors `retraction="qr"`. Which of the three slopes changes, and why?
# 2. Start the solvers from `np.eye(3)` for both matrices. Do they all reach the same optimum?
