"""Simulated axes and rotations that turn, with their true means."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

Q = ["w", "x", "y", "z"]
QUATERNION = "quaternion(w, x, y, z)"


def turn(degrees):
    return Rotation.from_rotvec(degrees, degrees=True)


def rows(rotations):
    return np.atleast_2d(rotations.as_quat(scalar_first=True))


def table(rng, rotations, group=None, **columns):
    """Each quaternion has a random sign, and is a random image under the SciPy `group`."""
    if group:
        images = Rotation.create_group(group)
        rotations = rotations * images[rng.integers(len(images), size=len(rotations))]
    signs = rng.choice([-1, 1], (len(rotations), 1))
    return pd.DataFrame(rows(rotations) * signs, columns=Q).assign(**columns)


def tumbling(t, total=360):
    """A body that spins by so many degrees as t runs from 0 to 1, and nods once."""
    nod = np.outer(np.sin(2 * np.pi * np.asarray(t)), [20, 0, 0])
    return turn([40, -70, 100]) * turn(np.outer(t, [0, 0, total])) * turn(nod)


def series(rng, t, count, reach=0.02):
    """Errors (n, count) of variance one, whose correlation falls by a factor of e in `reach`."""
    correlation = np.exp(-np.abs(np.subtract.outer(t, t)) / reach)
    return np.linalg.cholesky(correlation) @ rng.normal(size=(len(t), count))


def flight(rng, n, noise=0.1):
    """A body whose rates of turning wander, by about 10 degrees in a step."""
    rates = lfilter([0.3], [1, -0.95], rng.normal(0, 6, (n, 3)), axis=0)
    means = [Rotation.random(rng=rng)]
    for rate in rates[1:]:
        means.append(means[-1] * turn(rate))
    means = Rotation.concatenate(means)
    return table(rng, means * turn(rng.normal(0, noise, (n, 3))), t=np.arange(n)), means


def half_turn(t, p):
    """Frames (n, p, p) whose first column is an axis that meets itself as t runs from 0 to 1."""
    frames, angle = np.tile(np.eye(p), (len(t), 1, 1)), np.pi * np.asarray(t)
    frames[:, 0, 0] = frames[:, 1, 1] = np.cos(angle)
    frames[:, 1, 0], frames[:, 0, 1] = np.sin(angle), -np.sin(angle)
    return np.linalg.qr(np.random.default_rng(p).normal(size=(p, p)))[0] @ frames


def scattered(rng, frames, degrees):
    """Axes with random signs, which are so many `degrees` (n, p - 1) from the frames' first."""
    steps = np.radians(degrees)
    angles = np.linalg.norm(steps, axis=1, keepdims=True)
    z = np.hstack([np.cos(angles), np.sinc(angles / np.pi) * steps])
    return np.vecdot(frames, z[:, None]) * rng.choice([-1, 1], (len(z), 1))


def axial_table(y, **columns):
    """The response of a formula, and the table."""
    names = [f"y{j}" for j in range(y.shape[1])]
    return f"xyz({', '.join(names)})", pd.DataFrame(y, columns=names).assign(**columns)


def axial_degrees(a, b):
    return np.degrees(np.arccos(np.abs(np.vecdot(a, b)).clip(max=1)))


def awkward(rng):
    """No turn, half turns, gimbal lock of both kinds of Euler angles, and some at random."""
    halves = 180 * np.array([[0, 0, 0], [1, 0, 0], [0, 0, -1], [0.6, 0.8, 0]])
    locks = (
        Rotation.from_euler(order, [[30, middle, 50] for middle in middles], degrees=True)
        for order, middles in (("ZYX", (90, -90)), ("ZXZ", (0, 180)))
    )
    return Rotation.concatenate([turn(halves), *locks, Rotation.random(4, rng=rng)])
