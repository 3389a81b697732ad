"""Draw model.png, the picture that opens the page on the model: python docs/draw_model.py"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

import geosphreg as gsr
from geosphreg import geometry, plotting

BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
TIP = {"textcoords": "offset points", "arrowprops": {"arrowstyle": "-", "linewidth": 0.6}}

frame = np.eye(3)
link = gsr.MobiusLink(frame, beta_s=[0.9, 0.5], Rs=frame, beta_e=[0.0, 0.22], Re=np.eye(2))
steps, lines = np.linspace(-40, 40, 41), np.linspace(-40, 40, 5)[:, None]
parallels = geometry.from_latlon(*np.broadcast_arrays(lines, steps))
meridians = geometry.from_latlon(*np.broadcast_arrays(steps, lines))
grid = np.vstack([parallels, meridians])
means = link(grid.reshape(-1, 3), np.tile([0, 1], (grid.size // 3, 1))).reshape(grid.shape)

figure, (first, plane, third, last) = plt.subplots(1, 4, figsize=(13, 3.6), layout="constrained")
for ax in (first, third, last):
    plotting.globe(frame[:1], ax, centre=frame[0]).collections[-1].remove()

first.plot(grid[..., 1].T, grid[..., 2].T, color="black", linewidth=0.7)
first.set_title("1. A direction as covariate")

flat = geometry.stereographic(grid)
plane.plot(*flat.T, color="black", linewidth=0.5, alpha=0.35)
plane.plot(*geometry.stereographic(means).T, color=RED, linewidth=0.7)
plane.annotate("", (0.47, 0.22), (0.47, 0), arrowprops={"arrowstyle": "->"})
plane.text(0.5, 0.11, "other\ncovariates", va="center", size="small")
plane.set(xlim=(-0.65, 0.85), ylim=(-0.75, 0.75), aspect="equal")
plane.set_axis_off()
plane.set_title("2. Flatten, stretch and shift it")

third.plot(means[..., 1].T, means[..., 2].T, color=RED, linewidth=0.7)
third.set_title("3. Wrap it up: the mean")
for ax, name in ((first, "rs1"), (plane, "zero"), (third, "b01")):
    ax.plot(0, 0, "ko", markersize=4)
    ax.annotate(name, (0, 0), (-28, -88), **TIP)

base = geometry.from_latlon(-35, -15)
long_axis = geometry.from_vector(np.cross([0, -0.4, 1], base))
Gamma0 = np.column_stack([base, long_axis, np.cross(base, long_axis)])
model = gsr.Parameters(link, gsr.ScaledVonMisesFisher(500, [1, 1.7, 1 / 1.7]), Gamma0)
for seed, xs in enumerate(geometry.from_latlon([-35, 35, 0], [-35, -30, 38])):
    y, mean = model.sample(xs, [[0, 1]], n=40, seed=seed), link(xs, [[0, 1]])[0]
    last.plot(*y.T[1:], ".", color=BLUE, markersize=3)
    last.plot(*mean[1:], "D", color=RED, markersize=4)
    route = geometry.exp(base, np.linspace(0, 1, 20)[:, None] * geometry.log(base, mean))
    last.plot(*route.T[1:], ":", color="grey", linewidth=0.8)
    for point in (base, mean):
        axis = geometry.transport(base, point, long_axis)
        last.plot(*geometry.exp(point, np.outer([-0.16, 0.16], axis)).T[1:], color=GREEN)
last.annotate("base", base[1:], (22, -22), **TIP)
last.set_title("4. Scatter about it: the errors")

figure.savefig(Path(__file__).with_name("model.png"), dpi=100)
