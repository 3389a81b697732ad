"""The reference data in ../shared, read in place. The benchmarks use it too."""

import json
from pathlib import Path

import pandas as pd

import geosphreg as gsr
from geosphreg.links._mobius_link import nearest_link

SHARED = Path(__file__).resolve().parents[2] / "shared"


def table(name):
    return pd.read_csv(SHARED / "data" / f"{name}.csv")


def values(name):
    return json.loads((SHARED / "reference" / f"{name}.json").read_text())


def midatlantic(**options):
    data = table("midatlantic")
    return gsr.SphericalRegression(data.iloc[:, :3], data.iloc[:, 3:6], data[["west"]], **options)


def earthquakes(**options):
    data = table("earthquakes")
    return gsr.SphericalRegression(data.iloc[:, :5], None, data.iloc[:, 5:], **options)


def published(name):
    fit = values("paper_fits")[name]
    link = nearest_link(**vars(gsr.OmegaLink(fit["b01"], fit.get("rs1") or None, fit["Omega"])))
    return gsr.Parameters(
        link, gsr.ScaledVonMisesFisher(fit["kappa"], fit["scales"]), fit["Gamma0"]
    )


def problem(number):
    """A model, and what is expected of it."""
    name = f"problem{number:02d}"
    data, expected = (
        pd.read_csv(SHARED / "reference/problems" / f"{name}.csv"),
        values("problems/expected")[name],
    )
    blocks = (data.filter(regex=f"^{block}") for block in ("y", "xs", "xe"))
    return gsr.SphericalRegression(*blocks, family=expected["family"]), expected


def search_problem(name):
    """A model with many optima, and the best log-likelihood known for it."""
    entry = values("search/problems")[name]
    if entry["data"].startswith("hands:"):
        hands, bones = gsr.datasets.load_hands(), entry["data"].split(":")[1:]
        y, xs = (hands.filter(regex=f"^{bone}_[xyz]$") for bone in bones)
        xe = (hands[["pose"]] == "grab").astype(float)
    else:
        data = pd.read_csv(SHARED / "reference/search" / entry["data"])
        y, xs, xe = (data.filter(regex=rf"^{block}\d") for block in ("y", "xs", "xe"))
    xs = xs if entry.get("spherical", True) and xs.size else None
    return gsr.SphericalRegression(y, xs, xe, family=entry["family"]), entry["best_known"]
