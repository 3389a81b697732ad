"""Results as plain data for JSON, and as columns for a table."""

import warnings
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

import geosphreg as gsr
from geosphreg import _checks
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.models._cautions import cautions
from geosphreg.models._fit import intervals_of

_CRITERIA = ("loglik", "aic", "bic", "n_params", "n_obs", "status", "converged", "edf")


def nulled(table: Any) -> Any:
    """The table with None for NaN and infinity."""
    return table.astype(object).where(table.notna() & ~table.isin([np.inf, -np.inf]), None)


def records(table: Any) -> Any:
    return nulled(table).to_dict("index")


def described(fit: "gsr.Fit | gsr.PaineFit", level: float = 0.95) -> dict[str, Any]:
    criteria = {name: getattr(fit, name) for name in _CRITERIA}
    if not isinstance(fit, gsr.Fit):
        return criteria
    intervals, _ = intervals_of(SphericalEstimate.of(fit), level, "auto")
    failed = fit.status is gsr.Status.FAILED
    return {
        **criteria,
        "method": fit.method,
        "link": fit._estimate.spec.link.name,
        "family": fit.model.family.name,
        "dropped": fit.model.dropped,
        "dropped_lines": SphericalEstimate.of(fit).design.dropped_lines,
        "estimates": records(intervals),
        "covariance": intervals.attrs["covariance"],
        "notes": intervals.attrs["notes"],
        "search": fit.search and asdict(fit.search),
        "effects": {} if failed else records(fit.effects(level)),
        "terms": {} if failed else records(gsr.anova(fit)),
        "cautions": cautions(fit),
        "formula": fit.model.formula,
        "smooths": {} if failed else records(fit.smooths()),
        "variance_components": {} if failed else records(fit.variance_components(level)),
        "correlation": {} if failed else _correlation(fit, level),
    }


def _correlation(fit: "gsr.Fit", level: float) -> dict[str, Any]:
    if SphericalEstimate.of(fit).spec.dependence is None:
        return {}
    return {"estimates": records(table := fit.correlation(level)), **table.attrs}


def uncertainty(fit: Any, table: Any, level: float, horizon: Any) -> dict[str, Any]:
    """The longest radius of each row's two regions, in degrees; NaN if there are none."""
    columns, level = {}, _checks.level(level)
    for name, region in (
        ("confidence_degrees", gsr.confidence_region),
        ("prediction_degrees", partial(gsr.prediction_region, horizon=horizon)),
    ):
        with warnings.catch_warnings(record=True) as caught:
            try:
                columns[name] = np.degrees(region(fit, table, level=level).radii.max(axis=1))
            except gsr.InputError as error:
                columns[name] = np.full(len(table), np.nan)
                warnings.warn(f"{name} is left empty; {error}", gsr.InferenceWarning, stacklevel=1)
        for warning in caught:
            if warning.category is not gsr.ExtrapolationWarning:  # the prediction has said so
                warnings.warn(warning.message, stacklevel=1)
    return columns
