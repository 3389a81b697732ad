"""SciPy's SLSQP under equalities. Its wrappers cost as much as its steps, so they are left out."""

from collections.abc import Callable

import numpy as np
import scipy

from geosphreg._typing import Array

#: The compiled step is not public, so only releases that we have tested are called directly.
IS_KNOWN = scipy.__version__.startswith(("1.16.", "1.17."))


def slsqp(
    cost: Callable[[Array], float], gradient: Callable[[Array], Array],
    equalities: Callable[[Array], Array], jacobian: Callable[[Array], Array], n: int, ftol: float,
) -> Array:  # fmt: skip
    """Where `scipy.optimize.minimize` ends, from the origin of `n` coordinates."""
    from scipy import optimize

    m = len(d := equalities(v := np.zeros(n)))
    if not IS_KNOWN:
        given = [{"type": "eq", "fun": equalities, "jac": jacobian}] if m else []
        return optimize.minimize(cost, v, (), "SLSQP", gradient, constraints=given, tol=ftol).x
    state = dict.fromkeys(["alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"], 0.0)
    state |= dict.fromkeys(["exact", "inconsistent", "reset", "iter", "line", "mode"], 0)
    state |= {"acc": ftol, "tol": 10 * ftol, "itermax": 100, "m": m, "meq": m, "n": n}
    size, free = m + 2 * n + 2, np.full(n, np.nan)
    room = np.zeros(size), free, free, np.zeros(11 * (n + 2) ** 2 + 2 * m), np.zeros(size, np.int32)
    f, g, C = cost(v), gradient(v), np.asfortranarray(jacobian(v))
    while True:
        optimize._slsqplib.slsqp(state, f, g, C, d, v, *room)
        if state["mode"] == 1:
            f, d = cost(v), equalities(v)
        elif state["mode"] == -1:
            g, C[:] = gradient(v), jacobian(v)
        else:
            return v
