"""A model's checked rows, and how new ones are coded."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, cast

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data, with_precision
from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array, Covariates
from geosphreg.design._arrays import (
    Names,
    checked_rows,
    common_index,
    covariate_rows,
    side_by_side,
    times,
)
from geosphreg.design._coding import BLOCKS, CodedTable, Coding
from geosphreg.design._extent import Extent
from geosphreg.geometry._groups import DIRECTIONS, Group
from geosphreg.geometry._rotations import ENTRIES
from geosphreg.tables import _columns
from geosphreg.tables._direction import Direction, is_rotation
from geosphreg.tables._encodings import read_direction
from geosphreg.tables._frames import as_pandas, is_frame
from geosphreg.tables._variables import Values, split
from geosphreg.terms._correlation import Correlation
from geosphreg.terms._parametric import LinearTerm
from geosphreg.terms._process import processes

_ARRAYS = ("y", *BLOCKS, "weights", "groups", "variables", "precision", "cor")


class Scaling(NamedTuple):
    """A block x becomes (x - centre) / scale, and then each row is multiplied by any `mixing`."""

    centre: Array
    scale: Array
    mixing: Array | None = None

    @classmethod
    def learn(
        cls, x: Array, weights: Array, centres: bool, scales: bool, whitened: Sequence[LinearTerm]
    ) -> "Scaling":
        """The columns of each of the `whitened` terms are also replaced by its own effect."""
        total, size = weights.sum(), np.abs(x).max(axis=0) + 1e-300
        mean = weights @ x / total
        # Whole weights act as repeated rows with ddof=1; small ones as reliability weights.
        degrees = max(total - min(1, weights @ weights / total), 1e-300)
        spread = size * np.sqrt(weights @ ((x - mean) / size) ** 2 / degrees)
        plain = cls(mean * centres, np.where((spread > 1e-13 * size) & scales, spread, 1.0))
        if not (scales and whitened):
            return plain
        mixing, columns = np.eye(x.shape[1]), plain(x).T
        for term in whitened:
            mixing[term.span] = term.whitening(columns, weights) * np.sqrt(degrees / total)
        return plain._replace(mixing=mixing)

    def __call__(self, x: Array) -> Array:
        x = (x - self.centre) / self.scale
        return x if self.mixing is None else (self.mixing @ x.T).T


@dataclass(frozen=True, eq=False)
class Design:
    """Read-only arrays with a row for each observation, in the user's units; None if absent.

    `data` has the same rows as the likelihood sees them.
    """

    y: Array
    xs: Any
    xe: Any
    xk: Any
    weights: Array
    #: The number of each row's group, if rows that share one are not independent.
    groups: Array | None
    names: Names
    #: The blocks whose names came from a data frame, and are matched by name in new data.
    named: tuple[str, ...]
    #: The rows' pandas index, if they came with one.
    index: Any
    #: Positions, among the rows first given, of those left out for missing values; and their lines,
    #: if the table came from a file.
    dropped: tuple[int, ...]
    dropped_lines: tuple[int, ...]
    coding: Coding
    intercept: bool
    standardize: bool
    #: The terms whose columns are replaced by their own effects when they are standardised.
    whitened: Sequence[LinearTerm]
    scalings: Mapping[str, Scaling] = field(default_factory=dict)
    #: For a formula, the values of its variables, and what its Gaussian processes read of them.
    variables: Any = None
    xm: Any = None
    #: The known κ of each response.
    precision: Any = None
    #: The columns of the coding's `correlation`.
    cor: Any = None
    #: Its table's columns (n,) of dates and of places, along which its residuals are checked.
    dates: Mapping[str, Array] = field(default_factory=dict)
    places: Mapping[str, Array] = field(default_factory=dict)
    #: The images of a response; and for a rotation, the frame in which results are given.
    group: Group = DIRECTIONS
    frame: str = "body"

    @classmethod
    def of(
        cls, y: Any, xs: Any, xe: Any, xk: Any, weights: Any, missing: str, groups: Any,
        intercept: bool, standardize: bool, table: CodedTable | None, penalised: bool = False,
        precision: Any = None, cor: Any = None,
    ) -> "Design":  # fmt: skip
        """Check the arguments of a model, which may have been read from a `table`.

        An interaction is made orthogonal to its margins, so that they mean the same for any origin.
        Beside xs the link depends on the metric of xe, so under a penalty a factor is whitened too.
        """
        names = table and table.names
        rows = checked_rows(y, xs, xe, xk, weights, missing, groups, names, precision, cor)
        places = () if table or cor is None else times(cor)[1]
        coding = table.coding if table else Coding.of_arrays(rows["names"], places)
        if table and coding.formula:
            xm = table.xm
            if xm is None and coding.columns["xm"]:  # a saved fit has only the variables
                xm = coding.blocks(split(coding.variables, table.variables))["xm"]
            rows |= {"variables": table.variables, "xm": xm}
        rows |= {"dates": table.dates, "places": table.places} if table else {}
        flags = {"intercept": intercept, "standardize": standardize}
        rows |= {name: _checks.flag(name, flag) for name, flag in flags.items()}
        has_metric = xs is not None and (penalised or bool(processes(coding.terms)))
        whitened: list[Any] = [
            term
            for term in coding.terms
            if term.margins or (has_metric and term.block == "xe" and len(term.span) > 1)
        ]
        return cls(**rows, coding=coding, whitened=whitened).standardised()

    def under(self, group: Group, frame: str) -> "Design":
        can_be = is_rotation(self.response) if self.response else self.y.shape[1] == 4
        if group.is_rotation and not can_be:
            raise InputError(
                "symmetry: that of a crystal needs a rotation as the response, such as "
                'quaternion(w, x, y, z) or euler(phi1, Phi, phi2, order="ZXZ")'
            )
        if group.is_rotation and not self.response:
            _checks.scalar_first("y", self.names.y)
        return replace(self, group=group, frame=frame)

    @property
    def has_rotation_covariate(self) -> bool:
        return self.names.xs == ENTRIES

    def standardised(self) -> "Design":
        """A copy whose standardising is learnt from these rows."""
        scalings = {}
        for block, x in (("xe", self.xe), ("xk", self.xk)):
            if x is not None:
                centres = self.standardize and (self.intercept or block == "xk")
                whitened = [term for term in self.whitened if term.block == block]
                scalings[block] = Scaling.learn(
                    x, self.weights, centres, self.standardize, whitened
                )
        return replace(self, scalings=scalings)

    def coded(self, blocks: Mapping[str, Any]) -> Data:
        """Some `blocks` in the user's units, with their columns as the parameters see them."""
        given = {name: block for name, block in blocks.items() if block is not None}
        n = len(next(iter(given.values())))
        for name in given.keys() & self.scalings.keys():
            given[name] = self.scalings[name](given[name])
        if "xe" in given and self.intercept:
            given["xe"] = side_by_side([given["xe"], np.ones(n)])
        if "cor" in given:
            given["sites"] = cast(Correlation, self.coding.correlation).sites(given.pop("cor"))
        return Data.from_rows(n, **given)

    def of_rows(self, other: "Design") -> Data:
        """The rows of `other` under this standardising."""
        names = ("y", *BLOCKS, "weights", "precision", "cor")
        return self.coded({name: getattr(other, name) for name in names})

    @cached_property
    def all_data(self) -> Data:
        return self.of_rows(self)

    @cached_property
    def data(self) -> Data:
        """The rows that count in the likelihood: those with some weight."""
        data = self.all_data
        return data if data.weights.all() else data.take(data.weights > 0)

    @cached_property
    def clusters(self) -> Array | None:
        """The group of each row of `data`, numbered from 0."""
        if self.groups is None:
            return None
        return np.unique(self.groups[self.weights > 0], return_inverse=True)[1]

    def values(self) -> Values:
        """The values of the coding's variables."""
        if self.variables is not None:
            return split(self.coding.variables, self.variables)
        found = {}
        for term, variable in zip(self.coding.terms, self.coding.variables, strict=False):
            own = getattr(self, term.block)[:, term.span[0] : term.span[-1] + 1]
            found[variable] = (
                own @ np.arange(1, own.shape[1] + 1)[:, None] if variable.levels else own
            )
        return found

    @property
    def positions(self) -> Array:
        """The position of each row among those first given."""
        return np.delete(np.arange(len(self.y) + len(self.dropped)), list(self.dropped))

    @property
    def response(self) -> Direction | None:
        """The user's own coordinates of y, if they are known."""
        return self.coding.response

    @property
    def xe_names(self) -> tuple[str, ...]:
        """The names of the columns of xe, and of the intercept."""
        return self.names.xe + ("intercept",) * (self.intercept and bool(self.names.xe))

    def take(self, rows: Any) -> "Design":
        """Some of the rows, for a refit. They keep the standardising, and have no labels."""
        taken = {name: x[rows] for name in _ARRAYS if (x := getattr(self, name)) is not None}
        taken |= {"dates": {}, "places": {}}
        return replace(self, dropped=(), dropped_lines=(), index=None, **taken)

    def with_response(self, y: Array) -> "Design":
        other, data = Design.__new__(Design), self.all_data.with_response(np.ascontiguousarray(y.T))
        vars(other).update(vars(self), y=y, all_data=data)
        vars(other).pop("data", None)
        return other

    def has_response_of(self, other: "Design") -> bool:
        same_shape = self.y.shape == other.y.shape
        return (
            same_shape and np.allclose(self.y, other.y) and np.allclose(self.weights, other.weights)
        )

    def new_rows(
        self,
        xs: Covariates,
        xe: Covariates,
        xk: Covariates = None,
        with_concentration: bool = False,
        precision: Any = None,
        cor: Any = False,
        with_responses: bool = False,
    ) -> tuple[Data, Any]:
        """A user's covariates and their labels; by default, its own. It warns of extrapolation.

        Unless `cor` is False, dependent rows have their sites: from that, or from their table.
        `with_responses`, they have any that their table has, and NaN for the others.
        """
        has_sites = cor is not False and self.cor is not None
        if cor is not False and cor is not None and not has_sites:
            raise InputError("cor: the model has none, so its rows are independent")
        given: dict[str, Any] = {"xs": xs, "xe": xe, "xk": xk, "cor": cor if has_sites else None}
        first, *others = [values for values in given.values() if values is not None] or [None]
        if first is None:
            labels = self.positions if self.index is None else self.index
            own = self.all_data if has_sites or self.cor is None else self.all_data.without_sites()
            return with_precision(own, precision), labels
        if (frame := None if others else self._table(first)) is not None:
            blocks: dict[str, Any] = self.coding.read(frame, with_concentration, has_sites)
            n = len(frame)
            response = cast(Direction, self.response)
            if with_responses and any(_columns.has(frame, name) for name in response.columns):
                blocks["y"] = read_direction(response, frame, "", True)[0]
        elif self.xm is not None:
            raise InputError("xs, xe: a model with smooth terms reads new rows from one data frame")
        else:
            blocks = {k: self._new_block(k, given[k]) for k in BLOCKS[: 2 + with_concentration]}
            blocks |= {"cor": self._new_cor(cor)} if has_sites else {}
            lengths = {name: len(block) for name, block in blocks.items() if block is not None}
            if len(set(lengths.values())) != 1:
                raise InputError(f"the covariates differ in their numbers of rows: {lengths}")
            n = max(lengths.values())
        # A Series as long as a row of covariates is one row, and its index names the columns.
        index = common_index({k: v for k, v in given.items() if np.shape(v)[:1] == (n,)})
        labels = np.arange(n) if index is None else index
        self._extent.warn_of(blocks, labels)
        is_wanted = with_concentration or "y" in blocks
        if precision is None and is_wanted and self.precision is not None:
            precision = self._new_precision(self._table(first))
        return with_precision(self.coded({"weights": np.ones(n), **blocks}), precision), labels

    def new_responses(
        self, y: Any, xs: Covariates, xe: Covariates, xk: Covariates, precision: Any, cor: Any
    ) -> Data:
        """`new_rows` with their responses: from `y`, which may be a table that has everything."""
        is_alone = xs is None and xe is None and xk is None and (cor is None or cor is False)
        if self.response is not None and is_alone and (frame := self._table(y)) is not None:
            y, xs, is_alone = read_direction(self.response, frame, "", False)[0], frame, False
        y = _checks.directions("y", as_pandas(y), self.y.shape[1])
        if is_alone and not self.coding.terms and (self.cor is None or cor is False):
            alike = self.all_data.take(np.zeros(len(y), int)).without_sites()
            data = with_precision(alike, precision)
        else:
            data = self.new_rows(xs, xe, xk, True, precision, cor)[0]
        if data.n not in (1, len(y)):
            whose = (
                "the model's own covariates, which are the default,"
                if is_alone
                else "the covariates"
            )
            raise InputError(f"y: it has {len(y)} rows but {whose} have {data.n}")
        return data.take(np.arange(len(y)) % data.n).with_response(y.T)

    def _table(self, values: Any) -> Any:
        """New rows as a prepared data frame; None unless they and the fitted ones are tables."""
        is_table = self.response is not None and is_frame(frame := as_pandas(values))
        return self.coding.preparation(frame) if is_table else None

    def _new_precision(self, frame: Any) -> Array | float:
        """The κ of new rows: from their table if it has the columns, or else a typical one."""
        known = self.coding.precision
        if known and is_frame(frame) and all(_columns.has(frame, k) for k in known.columns):
            return known.read(frame, cast(Direction, self.response))
        kappa = 1 / self.data.typical_known
        source = f"the column {known.columns[0]!r} or " if known and known.columns else ""
        message = (
            f"precision: the new rows have none, so each gets the fitted rows' median, κ = "
            f"{kappa:.4g}; give {source}precision="
        )
        warnings.warn(message, DataWarning, stacklevel=4)
        return kappa

    def _new_cor(self, values: Any) -> Array:
        if values is None:
            raise InputError(
                "cor: missing; give the times or places of the new rows, or cor=False for rows "
                "that are far from all the fitted ones"
            )
        return _checks.finite("cor", _checks.table("cor", times(values)[0], self.cor.shape[1]))

    def _new_block(self, name: str, values: Any) -> Array | None:
        """New values of xs, xe or xk, checked against the block that was fitted."""
        names = getattr(self.names, name)
        if (values is None) == bool(names):
            cause = f"missing; the model has {len(names)} such columns"
            raise InputError(f"{name}: {cause if names else 'the model has no such covariate'}")
        if values is None:
            return None
        values = as_pandas(covariate_rows(values) if name == "xs" else values)
        if name in self.named and is_frame(values):
            values = np.column_stack(
                [_checks.numbers(name, _columns.find(values, n)) for n in names]
            )
        table = _checks.finite(name, _checks.table(name, values, len(names)))
        return _checks.unit_rows(name, table) if name == "xs" else table

    @cached_property
    def _extent(self) -> Extent:
        inputs: list[tuple[str, str, int, str]] = [
            (term.feeds, "xm", term.span[first], part.text)
            for term in processes(self.coding.terms)
            for part, width, first in zip(
                term.inputs, term.widths, accumulate([0, *term.widths]), strict=False
            )
            if width == 1
        ]
        for feeds, block in (("mean", "xe"), ("kappa", "xk")):
            inputs += [(feeds, block, *each) for each in enumerate(getattr(self.names, block))]
        columns = [each[1:] for each in sorted(inputs, key=lambda each: each[0] != "mean")]
        rows = self if self.weights.all() else self.take(self.weights > 0)
        return Extent(vars(rows), columns, None if self.xs is None else self.data.xs_frame)
