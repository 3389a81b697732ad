"""Tuning from start to end: the link's poles, then its smooths, then the other strengths."""

from typing import cast

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._parallel import Pool, one_thread
from geosphreg._typing import Array
from geosphreg.data._smooth import Smooth
from geosphreg.likelihood._parameters import Parameters, changed, cleaned
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.links._mobius_link import MobiusLink
from geosphreg.links._smooth import SmoothLink, argument_of, mobius_part
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._rivals import Rival, Rivals
from geosphreg.tuning._setting import SAMPLE, Setting
from geosphreg.tuning._smoothing import Smoothing
from geosphreg.tuning._strengths import Tuned, climb, settled

#: Smooths act outside the link if this share of the responses, and so many more, are in the far
#: hemisphere. Fewer may be strays.
_FAR, _STRAYS = 0.04, 5
#: The name of the plane that stands in for the link's terms, when smooths are outside it.
LINEAR = "(linear)"


def tuned(
    spec: Specification,
    data: Data,
    seed: int,
    pool: Pool,
    n_starts: int | None = None,
    start: Parameters | None = None,
) -> Tuned:
    """The model `spec`, which has `shrinkage`. The link of a `start` saves any search."""
    with one_thread(), np.errstate(all="ignore"):
        setting = Setting(spec, data)
        rivals = Rivals(setting, seed, pool, n_starts, start)
        model = _with_smooths(setting, rivals) if setting.asked.smooths else None
        return settled(model or setting.whole(*rivals.best[:2]), setting.sample)


def _with_smooths(setting: Setting, rivals: Rivals) -> Tuned | None:
    """None if no smooth is needed."""
    rows = cleaned(rivals.best.params, setting.sample)[1]
    far = np.average(rows.y_frame[:, 0] @ rows.y < 0, weights=rows.weights)
    outside = bool(far > _FAR + _STRAYS / rows.n)
    model, rival = _smoothed(setting, rivals.beside_smooths(outside), outside)
    if model and any(setting.spec.mixing):
        # Until the smooths are in, what they explain can pass for outliers or reversals.
        params = climb(model.spec, setting.sample, model.start).params
        return _smoothed(setting, [rival._replace(params=params)], outside)[0]
    return model


def _smoothed(setting: Setting, rivals: list[Rival], outside: bool) -> tuple[Tuned | None, Rival]:
    """Beside whichever of the `rivals` suits them best."""
    data, sample = setting.data, setting.sample
    smoothing = Smoothing([*setting.asked.smooths, *_linear(data) * outside], setting.ridge, data)
    pairs = [
        (smoothing.rough(Linearised.at(each.params, sample, outside)), each) for each in rivals
    ]
    sketch, rival = min(pairs, key=lambda pair: pair[0].found.cost + pair[1].handicap)
    sketch = smoothing.fine(sketch)
    if sample.n < data.n:
        model = Linearised.at(rival.params, data, outside)
    else:
        model = sketch.model.moved(sketch.found.residuals)
    sized = smoothing.sized(model, smoothing.functions(sketch), sketch.found.settings)
    if not sized.functions:
        return None, rival
    basis = Basis(tuple(sized.functions), outside)
    mobius = cast(MobiusLink, mobius_part(rival.params.link))
    coefficients = sized.coefficients if outside else _making_up(mobius, basis, model)
    params = changed(rival.params, link=SmoothLink(mobius, basis, coefficients, model.gain))
    return setting.whole(params, rival.strengths if outside else sized.strengths, sized), rival


def _linear(data: Data) -> list[Smooth]:
    first, (_, qs, qe) = len(data.xm), data.shape
    groups = [tuple(range(first, first + qs))] * bool(qs)
    groups += [(first + qs + j,) for j in range(qe) if np.ptp(data.xe[j])]
    return [Smooth(LINEAR, tuple(groups), linear=True)] * bool(groups)


def _making_up(link: MobiusLink, basis: Basis, model: Linearised) -> Array:
    """The coefficients that suit `link` as it stands, and not as the linear model has it."""
    part = model.take(slice(0, None, 1 + model.data.n // (2 * SAMPLE)))
    F = part.scale * basis.features(part.data).T
    left = part.response - part.scale * (argument_of(link, part.data).T @ part.axes)
    return part.axes @ np.linalg.solve(F.T @ F + np.eye(F.shape[1]), F.T @ left).T
