"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

#: Named parameter blocks. The values may be real, complex (a complex step) or autograd boxes,
#: and may carry leading batch axes.
Point: TypeAlias = dict[str, Any]

#: Takes the gradient with respect to a stage's output to that with respect to its parameters.
Pullback: TypeAlias = Callable[[Any], Point]
