"""The table that compares fitted models."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Seed
from geosphreg.inference._cross_validation import Folds, scored, splits_of
from geosphreg.inference._estimate import Fitted, SphericalEstimate, estimate_of
from geosphreg.inference._offers import better_optima

if TYPE_CHECKING:
    import pandas as pd

    from geosphreg.models._fit_base import FitBase


def compare_models(
    fits: "Mapping[str, FitBase] | Sequence[FitBase]",
    cv: Folds | None = None,
    *,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """A row for each fit to the same response, with its AIC and BIC, in the order given.

    With `cv`, as for `cross_validate`, all are also scored on the same folds.

    Each model is also fitted from the links of the others. If that betters a given fit, a
    `SearchWarning` says so, and ``.attrs["better"]`` holds the `Parameters` under the fit's name.
    The table is still that of the fits as given.
    """
    import pandas as pd

    members = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not members or not all(isinstance(fit, Fitted) for fit in members):
        raise InputError("fits: expected a list or dictionary of fitted models")
    estimates = list(map(estimate_of, members))
    names = list(fits) if isinstance(fits, Mapping) else [each.label for each in estimates]
    for name, each in zip(names, estimates, strict=True):
        if not each.dataset.has_response_of(estimates[0].dataset):
            raise InputError(
                f"fits: {name!r} has another response or other weights than {names[0]!r}"
            )
    columns = ("n_params", "loglik", "aic", "bic")
    table = pd.DataFrame({name: [getattr(fit, name) for fit in members] for name in columns}, names)
    table["delta_aic"] = table["aic"] - table["aic"].min()
    table["status"] = [str(fit.status) for fit in members]
    spherical = {
        # A list may hold two fits with one label.
        name if names.count(name) == 1 else f"{name} ({row})": each
        for row, (name, each) in enumerate(zip(names, estimates, strict=True))
        if isinstance(each, SphericalEstimate)
    }
    table.attrs["better"] = better_optima(spherical, {}, "table.attrs['better']")
    if cv is not None:
        splits = splits_of(cv, estimates[0], None, _checks.entropy(seed))
        scores = [scored(each, splits, None, 0, n_jobs, progress, None) for each in estimates]
        for name in ("mse", "mean_angle", "loglik"):
            table[f"cv_{name}"] = [getattr(score, name) for score in scores]
    return table
