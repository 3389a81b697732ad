"""Reading figures back."""

from itertools import combinations

import geosphreg as gsr


def quick_fit(frame, response, **options):
    model = gsr.SphericalRegression.from_frame(frame, response, family="vmf", **options)
    return model.fit(n_starts=2)


def key_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def faults(figure):
    """Tick labels that collide, and keys that cover a panel, another key or the figure's edge."""
    figure.draw_without_rendering()
    found, panels = [], [ax for ax in figure.axes if ax.get_visible()]
    keys = [ax.get_legend().get_window_extent() for ax in panels if ax.get_legend()]
    for ax in panels:
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            ticks = [t.label1 for t in axis._update_ticks() if t.label1.get_visible()]
            upright = [label for label in ticks if label.get_text() and not label.get_rotation()]
            pairs = combinations(upright, 2)
            found += [
                (a, b) for a, b in pairs if a.get_window_extent().overlaps(b.get_window_extent())
            ]
        found += [(ax, "is covered") for key in keys if key.overlaps(ax.bbox)]
    found += ["two keys" for a, b in combinations(keys, 2) if a.overlaps(b)]
    page = figure.bbox.padded(2)
    return found + ["a key is cut" for key in keys if page.count_contains(key.corners()) < 4]
