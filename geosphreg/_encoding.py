"""Arrays in JSON, bit for bit."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._typing import Array


def encoded(array: ArrayLike) -> dict[str, Any]:
    floats = np.asarray(array, "<f8")
    return {"shape": floats.shape, "float64": base64.b64encode(floats.tobytes()).decode()}


def decoded(name: str, plain: dict[str, Any]) -> Array:
    """The array that an error would call `name`. It must be finite."""
    content = base64.b64decode(plain["float64"], validate=True)
    return _checks.finite(name, np.frombuffer(content, "<f8").reshape(plain["shape"]))
