"""Trial steps of a solver that has the Hessian, and may reject a step and try again."""

from geosphreg._typing import Array
from geosphreg.solvers._dense import LEAST_SHIFT
from geosphreg.solvers._iterate import Iterate

#: A fit that takes this many iterations is probably in a valley.
_SLOW = 30


def gain_ratio(before: float, after: float, promised: float) -> float:
    """ρ: how far the cost fell, as a share of the fall that a model of it `promised`.

    Both are padded as in pymanopt, so that ρ is near one where rounding error swamps them.
    """
    padding = 1e3 * 2.0**-52 * max(1, abs(before))
    return float((before - after + padding) / (promised + padding))


class Trials:
    """The `current` point, and the latest `trial` from it."""

    def __init__(self, start: Iterate) -> None:
        self.current, self.trial = start, start
        self._borrows = False

    def propose(self, step: Array) -> Iterate:
        point = self.current
        _, shift, decrement, _ = point.preconditioner
        retried, self.trial = self.trial is not point, point.moved(step, shift)
        # One step from the optimum, the last Hessian is as good as a new one.
        self._borrows = not point.borrowed and shift == LEAST_SHIFT and decrement < 1e-4
        # A second try, or a step on convex ground, is seldom rejected.
        if (retried or shift == LEAST_SHIFT) and not self._borrows:
            point.objective.anticipate(self.trial.x)
        if point.work.iterations >= _SLOW and self.trial.cost > point.cost + 1e-6:
            self._correct(point)
        return self.trial

    def accept(self) -> Iterate:
        if self._borrows:
            self.trial.borrow_hessian(self.current)
        self.current = self.trial
        _ = self.current.hessian  # before the gradient, since it brings that with it
        return self.current

    def _correct(self, point: Iterate) -> None:
        """A long step along a narrow, curved valley ends on its side, and would be rejected.

        A Newton step from there, damped so that it only goes across, returns to the floor.
        """
        shift = point.preconditioner.shift
        aside = Iterate(point.objective, self.trial.x, point.work, 40 * shift)
        if 1.5 * aside.preconditioner.decrement > self.trial.cost - point.cost:
            self.trial = aside.moved(aside.newton_step(aside.gradient), shift)
            self._borrows = False
