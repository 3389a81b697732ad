# %% [markdown]
# # 8. A trust region from nothing
#
# Tutorial 4 used pymanopt's trust region. Now we write one, in four pieces: a model of the cost, a
# way to minimise it, a ratio that judges the step, and a rule for the radius. It is the method of
# Absil, Baker and Gallivan (2007), and it should take the very steps that pymanopt's takes.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from pymanopt.optimizers import TrustRegions

import geosphreg as gsr
from geosphreg import plotting

sample = gsr.datasets.simulate(n=100, p=3, qs=3, qe=0, family="vmf", seed=1)
model = gsr.SphericalRegression(sample.y, sample.xs, family="vmf")
start = gsr.datasets.simulate(n=2, p=3, qs=3, qe=0, family="vmf", seed=2).params  # a poor guess

# %% [markdown]
# ## The model
#
# A manifold is curved, but its tangent space at a point is an ordinary vector space. There we
# replace the cost f by a quadratic in the step s,
#
# $$m(s) = f + g^\top s + \tfrac12 s^\top H s,$$
#
# with the Riemannian gradient g and Hessian H. The library hands a solver a `point` that has both,
# as arrays in an orthonormal basis of the tangent space. So the rest is plain linear algebra.


# %%
def promised_gain(point, step):
    return -(point.gradient @ step + step @ point.hessian @ step / 2)


# %% [markdown]
# ## Truncated conjugate gradients
#
# We trust the model only within a radius, and we need not minimise it exactly. Conjugate gradients
# start from s = 0, and each of their steps lowers the model and lengthens s. So we can stop early:
#
# - if a direction has negative curvature, the model falls without end, and we go to the edge;
# - if the next step would leave the region, we go as far as the edge;
# - if the model's gradient has become small, s is good enough. We ask for more as g shrinks, and
#   that is what makes the last iterations converge quadratically.


# %%
def to_the_edge(step, direction, radius):
    a, b, c = direction @ direction, step @ direction, step @ step - radius**2
    return step + direction * (np.sqrt(b * b - a * c) - b) / a


def truncated_cg(point, radius):
    """A step, the number of inner iterations, and why they stopped."""
    step, residual, direction = 0 * point.gradient, point.gradient, -point.gradient
    first = np.linalg.norm(residual)
    for count in range(1, len(step) + 1):
        bent = point.hessian @ direction
        if (curvature := direction @ bent) <= 0:
            return to_the_edge(step, direction, radius), count, "negative curvature"
        length = residual @ residual / curvature
        if np.linalg.norm(step + length * direction) >= radius:
            return to_the_edge(step, direction, radius), count, "edge of the region"
        step, previous, residual = step + length * direction, residual, residual + length * bent
        if count > 1 and np.linalg.norm(residual) <= first * min(first, 0.1):
            return step, count, "superlinear target" if first < 0.1 else "linear target"
        direction = direction * (residual @ residual) / (previous @ previous) - residual
    return step, count, "inner limit"


# %% [markdown]
# ## The ratio and the radius
#
# A step leaves the manifold, and a *retraction* brings it back: that is `point.moved`. We compare
# the gain there with the promised one, and call their ratio ρ. Near 1, the model is good.
#
# - Below 1/4 the radius is cut to a quarter. Below 1/10 the step is rejected as well.
# - Above 3/4 the radius is doubled, if it was the edge that cut the step short.
#
# The `monitor` records what we report, and says when to stop.


# %%
class PlainTrustRegion(gsr.Solver):
    name = "from-nothing"

    def run(self, point, monitor):
        largest = np.sqrt(len(point.gradient))
        radius = largest / 8
        while monitor.running:
            step, count, why = truncated_cg(point, radius)
            trial = point.moved(step)
            rho = (point.cost - trial.cost) / promised_gain(point, step)
            if accepted := rho > 0.1:
                point = trial
            monitor.report(
                point,
                radius=radius,
                rho=rho,
                accepted=accepted,
                inner_iterations=count,
                inner_stop=why,
            )
            if rho < 1 / 4:
                radius /= 4
            elif rho > 3 / 4 and why in ("negative curvature", "edge of the region"):
                radius = min(2 * radius, largest)


ours = gsr.Trace()
fit = model.fit(start=start, solver=PlainTrustRegion(), callback=ours)
plotting.trace(ours)
plt.show()

# %% [markdown]
# Far from the optimum the steps end at the edge, and the radius does the work. Near it the radius
# no longer matters, ρ settles at 1, and the number of right digits doubles at each step.
#
# ## Is it pymanopt's?
#
# Any pymanopt optimizer can be the solver too, and is traced in the same way.

# %%
theirs = gsr.Trace()
model.fit(start=start, solver=TrustRegions(), callback=theirs)
columns = ["cost", "radius", "rho", "inner_iterations"]
both = pd.concat({"ours": ours.table[columns], "pymanopt": theirs.table[columns]}, axis=1)
print(both.round(4).to_string())

# %% [markdown]
# The last digits drift apart, since conjugate gradients magnify rounding errors. pymanopt also pads
# both gains by a tiny amount, so that rounding cannot reject a step at the very end.
#
# ## The library's own
#
# The default solver measures the radius in the norm of the Hessian itself, shifted until it is
# positive definite. The region is then long where the cost is flat, and one or two inner iterations
# are usually enough. It also follows each step with a few of L-BFGS, which need no new Hessian, so
# its ρ is often above one.

# %%
tuned = gsr.Trace()
model.fit(start=start, callback=tuned)
plotting.trace(tuned)
plt.show()

# %% [markdown]
# ## Conclusion

# %%
same = ["radius", "accepted", "inner_iterations", "inner_stop"]
print("The same radii and decisions as pymanopt:", ours.table[same].equals(theirs.table[same]))
print(f"The costs differ by at most {(ours.table.cost - theirs.table.cost).abs().max():.0e}.")
for name, trace in {"Ours": ours, "pymanopt": theirs, "The default": tuned}.items():
    last, inner = trace.steps[-1], trace.table["inner_iterations"].sum()
    print(
        f"{name}: {last.loglik:.4f} after {last.iteration} iterations and {inner:.0f} inner ones."
    )

# %% [markdown]
# A solver like this one works wherever the built-in ones do: in the search, on other
# parameterisations, and in `gsr.compare_parameterisations`.
#
# ## Exercises
#
# 1. Stop the conjugate gradients after one inner iteration. That gives the Cauchy point. How many
#    outer iterations does the fit need then?
# 2. Replace `min(first, 0.1)` by `0.1`. How does the end of the gradient's panel change?
