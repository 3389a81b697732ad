"""Bringing the plain data of an older saved fit to the present version.

Versions 1 to 4 and 8 to 10 only lack keys, which are read as absent.
"""

from typing import Any

import numpy as np

from geosphreg._encoding import decoded, encoded
from geosphreg.links._projected_mobius import ProjectedMobius
from geosphreg.terms._planes import LinkPlane


def migrated(plain: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 5 and plain.get("tuning"):
        plain = {**plain, "tuning": _from_version_5(plain)}
    return _from_version_7(plain) if version <= 7 and plain.get("tuning") else plain


def _from_version_7(plain: dict[str, Any]) -> dict[str, Any]:
    """Smooths "outside" a Möbius link become a link of their own, whose κ a prior used to hold.

    Any fit with that link could have had them, so its model is left to choose.
    """
    tuning = {"levels": [], "kappa_smooths": [], "margin": None, **plain["tuning"]}
    tuning |= {"link": plain["link"]["name"], "chooses": plain["link"]["name"] == "mobius"}
    if tuning["outside"]:
        tuning |= {
            "link": ProjectedMobius.name,
            "held_kappa": plain["optima"][0]["params"]["kappa"],
        }
        tuning["prior"] = [{"kind": "gain"} if k["kind"] == "gain" else k for k in tuning["prior"]]
    return {**plain, "tuning": tuning}


def _from_version_5(plain: dict[str, Any]) -> dict[str, Any]:
    """Split the one record that version 5 had for the prior into its components."""
    tuning, old = plain["tuning"], plain["tuning"]["penalty"]
    ridge = {name: old[name] for name in ("slopes", "spherical", "xs_centre", "oriented")}
    prior = [{"kind": "coefficients", **ridge}] * (plain["link"]["name"] == "mobius")
    for kind, centre in (("pole", old["xs_centre"]), ("base", old["centre"])):
        prior += [{"kind": kind, "strength": old[kind], "centre": centre}] * bool(
            centre["shape"][0]
        )
    prior += [{"kind": "shape", "strength": old["shape"]}]
    prior += [{"kind": "gain"}] * tuning["outside"]
    smooths = [{**each, "term": _term(each["term"], plain)} for each in tuning["smooths"]]
    barrier = decoded("barrier", old["barrier"]).item()
    return {"prior": prior, "barrier": barrier, "outside": tuning["outside"], "smooths": smooths}


def _term(term: dict[str, Any], plain: dict[str, Any]) -> dict[str, Any]:
    if term["name"] != LinkPlane.NAME:
        return term
    # It read xs, and then each column of xe that varies.
    names = plain["names"]
    xe = decoded("xe", plain["data"]["xe"]) if names["xe"] else np.empty((1, 0))
    counted = xe[decoded("weights", plain["data"]["weights"]) > 0] if names["xe"] else xe
    width = len(names["xe"]) + bool(names["xe"] and plain["options"]["intercept"])
    return {**term, "whitening": encoded(np.eye(width)[np.flatnonzero(np.ptp(counted, axis=0))])}
