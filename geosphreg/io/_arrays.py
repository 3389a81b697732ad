"""Arrays in JSON, bit for bit."""

import base64
from typing import Any

import numpy as np

from geosphreg._typing import Array


def packed(array: Array) -> dict[str, Any]:
    return {
        "shape": array.shape,
        "float64": base64.b64encode(array.astype("<f8").tobytes()).decode(),
    }


def unpacked(plain: dict[str, Any]) -> Array:
    content = base64.b64decode(plain["float64"], validate=True)
    return np.frombuffer(content, "<f8").reshape(plain["shape"])
