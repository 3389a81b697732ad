# %% [markdown]
# # 12. A body that tumbles
#
# A small satellite spins twice in ten minutes, and nods as it does. Its star tracker reports a
# quaternion every two seconds. The tracker is poorest about its own line of sight, the body's z,
# and a heater bends its bracket a little whenever it is on. We want the attitude between the
# readings, and the size of that bend.
#
# We simulate the readings, so that we can check each answer.

# %%
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from scipy.spatial.transform import Rotation

import geosphreg as gsr
from geosphreg import plotting
from geosphreg.geometry import misorientation


def turn(degrees):
    return Rotation.from_rotvec(degrees, degrees=True)


def attitude(t):
    return turn(np.outer(1.2 * t, [0, 0, 1])) * turn(np.outer(30 + 15 * np.sin(t / 40), [1, 0, 0]))


rng, t = np.random.default_rng(0), np.arange(0, 600, 2)
heater = rng.random(len(t)) < 0.5
seen = attitude(t) * turn(np.outer(heater, [0, 0, 2])) * turn(rng.normal(0, [1, 1, 3], (300, 3)))
Q = ["qw", "qx", "qy", "qz"]
log = pd.DataFrame(seen.as_quat(canonical=True, scalar_first=True), columns=Q)
log = log.assign(t=t, heater=heater)

log.plot(x="t", y=Q, style=".", figsize=(9, 3.2), xlabel="t (seconds)")
plt.show()

# %% [markdown]
# ## Why the columns cannot be smoothed
#
# The quaternions q and -q are the same rotation. This tracker reports the one with a positive
# scalar, so three columns jump whenever the satellite passes half a turn. Euler angles jump too,
# and lose a degree of freedom at gimbal lock. A fit of the rotations themselves sees neither.

# %%
from_formula = gsr.SphericalRegression.from_formula
formula = "quaternion(qw, qx, qy, qz) ~ s(t, by=heater)"
fit = from_formula(formula, log).fit()
print(fit.summary(parameters=False))

# %% [markdown]
# Every angle there is one of rotation. The residuals are about three times as wide about one axis,
# which is the body's z. The row `t` compares two times that are nearly a whole spin apart, so its
# angle is small: an effect is the shortest turn between two attitudes, and not the path.
#
# ## Look at it
#
# Any angles may be drawn, whatever the table holds. Each runs on through the end of its range. A
# pole figure shows where the body's axes point in the world.

# %%
plotting.curve(
    fit,
    against="t",
    at={"heater": False},
    band="prediction",
    coordinates="euler[ZXZ]:spin,tilt,twist",
)
plotting.pole_figure(fit, colour=log["t"])
plt.show()

# %% [markdown]
# ## In which frame are the errors held?
#
# By default oval errors turn with the body. Held in the world's frame, they fit far worse.

# %%
in_world = from_formula(formula, log, axes="world").fit()
print(gsr.compare_models({"body": fit, "world": in_world})[["loglik", "edf", "delta_aic"]].round(1))

# %% [markdown]
# ## The bend
#
# Each state of the heater has a curve of its own, and the effect is the average turn between them.
# Its axis is the body's z. A plain `+ heater` would not do here, and a fit of it says so: a term
# adds one vector to the link's own, while this bend goes round with the satellite.

# %%
columns = ["degrees", "lower", "upper", "body_x", "body_y", "body_z"]
print(fit.effects().loc[["heater[True]"], columns].round(2))

# %% [markdown]
# ## Between the readings
#
# The fit knows the attitude better than any one reading does, and its regions say how well. They
# hold 95% on average over many such logs. In one log the misses come in runs, so the share varies.

# %%
between = pd.DataFrame({"t": t[:-1] + 1, "heater": False})
truth = attitude(between["t"].to_numpy())
errors = np.degrees(misorientation(fit.predict(between), truth))
held = gsr.confidence_region(fit, between).contains(truth)
print(f"a reading errs by {np.degrees(fit.residuals('geodesic')).mean():.1f} degrees")
print(f"the fit errs by {errors.mean():.1f}, and its regions hold {held.mean():.0%} of the truth")

# %% [markdown]
# ## Conclusion
#
# One line fitted two whole spins, with no unwrapping of signs or angles. The errors' shape named
# the tracker's weak axis, and the bend came with its size and its axis.
#
# ## Exercises
#
# 1. Give each reading a random sign, and turn the world's frame by a right angle. Does the fit
#    change?
# 2. A gyroscope is mounted at a turn of (90, 0, 0) degrees from the tracker, and its world is 20°
#    off about z. Simulate its readings, and find both turns with the alignment link.
# 3. Suppose that the satellite is a cube whose faces the tracker cannot tell apart. Scramble the
#    readings by the cube's 24 rotations, and fit them again.
