"""Parameters as plain data for JSON, and back. Floats survive bit for bit."""

from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification


def to_plain(params: Parameters) -> dict[str, Any]:
    optional = {"Gamma0": params.Gamma0, "kappa_slopes": params.kappa_slopes}
    return {
        "link": {name: block.tolist() for name, block in params.link.arrays.items()},
        "kappa": params.errors.kappa,
        "shape": {name: block.tolist() for name, block in params.errors.shape.items()},
        **{name: None if block is None else block.tolist() for name, block in optional.items()},
    }


def from_plain(plain: dict[str, Any], spec: Specification) -> Parameters:
    """Checked parameters of the model `spec`."""
    arrays, point = (
        {
            name: _checks.finite(name, _checks.numbers(name, block))
            for name, block in plain[part].items()
        }
        for part in ("link", "shape")
    )
    shape = spec.shape
    link = spec.link._restore(arrays, shape)
    wanted = {name: factor.shape for name, factor in spec.family.manifolds(shape.p).items()}
    if link.shape != shape or wanted != {name: np.shape(block) for name, block in point.items()}:
        raise InputError("the parameters do not have the model's shapes")
    errors = spec.family._build(plain["kappa"], point, shape.p)
    return Parameters(
        link, errors, plain["Gamma0"], axes=spec.axes.name, kappa_slopes=plain["kappa_slopes"]
    )
