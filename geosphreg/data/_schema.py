"""Which columns of a table a model reads, so that it can read a new table in the same way."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._labels import group_codes
from geosphreg.data._observations import DROP_ADVICE, Names
from geosphreg.tables import _columns
from geosphreg.tables._columns import column_names
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, as_direction, axis_names
from geosphreg.tables._encodings import read_direction
from geosphreg.tables._sentinels import refuse_sentinels


@dataclass(frozen=True)
class Schema:
    """The encodings of y, xs, xe and xk."""

    response: Direction
    spherical: Direction | None
    euclidean: tuple[Covariate, ...]
    concentration: tuple[Covariate, ...]

    @property
    def names(self) -> Names:
        xe, xk = (
            [n for c in block for n in c.names] for block in (self.euclidean, self.concentration)
        )
        xs = () if self.spherical is None else axis_names(self.spherical)
        return Names(axis_names(self.response), xs, tuple(xe), tuple(xk))

    @property
    def covariate_columns(self) -> list[str]:
        """The columns that a prediction of the mean reads."""
        return [
            *(self.spherical.columns if self.spherical else ()),
            *(c.column for c in self.euclidean),
        ]

    def covariates(self, frame: Any, with_concentration: bool) -> dict[str, Array | None]:
        """xs, xe and xk from a new table."""
        return {
            "xs": read_direction(self.spherical, frame, "", False)[0] if self.spherical else None,
            "xe": _design(self.euclidean, frame, "", False),
            "xk": _design(self.concentration, frame, "", False) if with_concentration else None,
        }

    def plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Schema":
        """The inverse of `plain`."""
        euclidean, concentration = (
            tuple(map(Covariate.from_plain, plain[block]))
            for block in ("euclidean", "concentration")
        )
        spherical = plain["spherical"] and Direction(**plain["spherical"])
        return cls(Direction(**plain["response"]), spherical, euclidean, concentration)


def read_frame(
    frame: Any,
    response: Any,
    spherical: Any,
    euclidean: str | Sequence[str] | None,
    concentration: str | Sequence[str] | None,
    weights: str | None,
    groups: str | None,
    units: str | None,
    drop: bool,
) -> tuple[Schema, dict[str, Any]]:
    """A schema learnt from `frame`, and the arrays y, xs, xe, xk, weights and groups."""
    if not len(frame):
        raise InputError("frame: the table has no rows")
    arrays: dict[str, Any] = {"xs": None, "weights": None}
    arrays["y"], response = read_direction(
        as_direction("response", response, units), frame, DROP_ADVICE, drop, is_new=True
    )
    if spherical is not None:
        spherical = as_direction("spherical", spherical, units)
        arrays["xs"], spherical = read_direction(spherical, frame, DROP_ADVICE, drop, is_new=True)
    if weights is not None:
        arrays["weights"] = Covariate(weights).read(frame, DROP_ADVICE, drop)[:, 0]
        refuse_sentinels(_columns.find(frame, weights), arrays["weights"], (0, 100))
    if groups is not None:
        column = _columns.find(frame, groups)
        arrays["groups"] = group_codes(column)
        _columns.refuse_gaps([column], arrays["groups"][:, None], DROP_ADVICE, drop)
    blocks = []
    for block, names in (("xe", euclidean), ("xk", concentration)):
        names = column_names(names, frame.columns)
        blocks.append(tuple(Covariate.learn(frame, name) for name in names))
        arrays[block] = _design(blocks[-1], frame, DROP_ADVICE, drop)

    # A level that occurs in dropped rows alone gets no indicator.
    kept = ~np.isnan(np.column_stack([a for a in arrays.values() if a is not None])).any(axis=1)
    if kept.any() and not kept.all():
        complete = frame[kept]
        for index, block in enumerate(("xe", "xk")):
            blocks[index] = tuple(covariate.among(complete) for covariate in blocks[index])
            design = _design(blocks[index], complete, DROP_ADVICE, drop)
            if design is not None:
                arrays[block] = np.full((len(frame), design.shape[1]), np.nan)
                arrays[block][kept] = design
    return Schema(response, spherical, *blocks), arrays


def _design(
    covariates: Sequence[Covariate], frame: Any, advice: str, allow_missing: bool
) -> Array | None:
    blocks = [covariate.read(frame, advice, allow_missing) for covariate in covariates]
    return np.hstack(blocks) if blocks else None
