"""How the variables of a table, or the columns of arrays, become a model's blocks."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array
from geosphreg.design._arrays import DROP_ADVICE, Names, check_columns, group_codes, side_by_side
from geosphreg.design._precision import Precision
from geosphreg.design._preparation import Preparation
from geosphreg.tables import _columns
from geosphreg.tables._columns import column_names, place
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._dates import dates_in
from geosphreg.tables._direction import Direction, as_direction, as_text, axis_names
from geosphreg.tables._encodings import read_direction
from geosphreg.tables._sentinels import refuse_sentinels
from geosphreg.tables._variables import Values, Variable, split
from geosphreg.terms._base import Part, Term
from geosphreg.terms._correlation import Correlation, places_among
from geosphreg.terms._parametric import LinearTerm, SphericalTerm

BLOCKS = ("xs", "xe", "xk", "xm")


class Coding:
    """A model's `variables`, and the `terms` that make its blocks of them.

    The terms learn their widths, and any transforms, from the `values` of the fitted rows.
    `response` is None for a model that was given arrays, and `formula` for one that was not given a
    formula.
    """

    #: How a table gives the responses' known precisions, if it does.
    precision: Precision | None = None
    #: The covariates that have known errors.
    inexact: tuple[str, ...] = ()
    preparation = Preparation()
    #: How its `Formula` was read.
    as_in_r = True

    def __init__(
        self,
        response: Direction | None,
        variables: Sequence[Variable],
        terms: Sequence[Term],
        values: Values,
        formula: str | None = None,
    ) -> None:
        self.response, self.variables, self.formula = response, variables, formula
        found = [term for term in terms if isinstance(term, Correlation)]
        if len(found) > 1:
            raise InputError("formula: it may have one cor; for space and time write cor(x, y, t)")
        #: It is not among the `terms`, since it has no coefficients and no test.
        self.correlation = found[0] if found else None
        terms = [term for term in terms if term not in found]
        # The columns that the mean reads come first, since new rows may lack the others.
        order = ("mean", "kappa", "shape", "xs", "xe", "xk", "xm").index
        self.terms = sorted(terms, key=lambda term: (order(term.feeds), order(term.block)))
        #: The names of each block's columns.
        self.columns: dict[str, tuple[str, ...]] = dict.fromkeys(BLOCKS, ())
        for term in self.terms:
            first = len(self.columns[term.block])
            self.columns[term.block] += tuple(name for name, _ in term.columns(values))
            term.span = list(range(first, len(self.columns[term.block])))

    @classmethod
    def of_columns(
        cls,
        response: Direction | None,
        spherical: Direction | None,
        euclidean: Sequence[Covariate],
        concentration: Sequence[Covariate],
        cor: Sequence[Covariate] = (),
    ) -> "Coding":
        """The coding that has one term for each covariate."""
        terms: list[Term] = []
        if spherical is not None:
            name = ",".join(spherical.columns) if response else "xs"
            terms.append(
                SphericalTerm(name, [Part(name, [Variable(name, "direction", spherical)])])
            )
        for feeds, covariates in (("mean", euclidean), ("kappa", concentration)):
            for each in covariates:
                part = Part(each.column, [Variable(each.column, "column", each)])
                terms.append(LinearTerm([part], [{each.column: True}], cast(Any, feeds)))
        terms += [Correlation.of_columns(cor)] if cor else []
        variables = [variable for term in terms for variable in term.variables]
        return cls(response, variables, terms, {v: np.empty((0, v.width)) for v in variables})

    @classmethod
    def of_arrays(cls, names: Names, cor: Sequence[Covariate] = ()) -> "Coding":
        """The coding of arrays whose columns have these names."""
        # A name may be repeated in an array, though not in a direction.
        spherical = (
            Direction("xyz", [f"xs[{j}]" for j in range(len(names.xs))]) if names.xs else None
        )
        xe, xk = (list(map(Covariate, each)) for each in names[2:])
        return cls.of_columns(None, spherical, xe, xk, cor)

    @cached_property
    def of_mean(self) -> list[Variable]:
        """The variables that move the mean."""
        read = {each for term in self.terms if term.feeds == "mean" for each in term.variables}
        return [variable for variable in self.variables if variable in read]

    @property
    def table_columns(self) -> list[str]:
        """The columns of a table that its response and its variables read."""
        read = [*filter(None, [self.response]), *self.variables]
        return self.preparation.sources(name for each in read for name in cast(Any, each).columns)

    @property
    def covariate_columns(self) -> list[str]:
        """The columns of a table that a prediction of the mean reads."""
        read = [*self.of_mean, *(self.correlation.variables if self.correlation else ())]
        return self.preparation.sources(name for each in read for name in each.columns)

    def blocks(
        self, values: Values, with_concentration: bool = True, with_cor: bool = False
    ) -> dict[str, Array]:
        """Build the blocks xs, xe, xk, xm and cor that it has, with a row for each observation."""
        return _blocks(self._wanted(with_concentration, with_cor), values)

    def read(
        self, frame: Any, with_concentration: bool, with_cor: bool = False
    ) -> dict[str, Array]:
        """The `blocks` of a new table."""
        terms = self._wanted(with_concentration, with_cor)
        read = {each for term in terms for each in term.variables}
        if with_cor and (term := self.correlation):
            wanted = [name for each in term.variables for name in each.columns]
            if not any(_columns.has(frame, name) for name in wanted):
                raise InputError(
                    f"the table lacks the columns of {term.name}; add them, or give cor=False for "
                    "rows that are far from all the fitted ones"
                )
        with placed_in(frame):
            return _blocks(
                terms, {k: k.read(frame, self._advice(k)) for k in self.variables if k in read}
            )

    def _advice(self, variable: Variable) -> str:
        names = self.preparation.sources(variable.columns)
        marks = [mark for name in names for mark in self.preparation.marks.get(name, ())]
        return f", or holds {' or '.join(marks)}, which the fit declared to be so" * bool(marks)

    def _wanted(self, with_concentration: bool, with_cor: bool) -> list[Term]:
        terms = [term for term in self.terms if with_concentration or term.feeds == "mean"]
        return [*terms, self.correlation] if with_cor and self.correlation else terms


def _blocks(terms: Sequence[Term], values: Values) -> dict[str, Array]:
    found: dict[str, list[Array]] = {}
    for term in terms:
        for name, column in term.columns(values):
            if not (is_finite := np.isfinite(column)).all():
                raise RowError(f"formula: {name}", int(is_finite.argmin()), "has no finite value")
            found.setdefault(term.block, []).append(column)
    return {block: side_by_side(columns) for block, columns in found.items()}


@contextmanager
def placed_in(frame: Any, among: Collection[str] | None = None) -> Iterator[None]:
    """An error in a row, of any array or of one `among` these, names that row as `frame` does."""
    try:
        yield
    except RowError as error:
        if frame is None or (among is not None and error.name not in among):
            raise
        raise InputError(f"{error.name}: {place(frame, error.row)} {error.cause}") from None


class CodedTable(NamedTuple):
    """A `coding`, and the arguments of a model's constructor that it gives, with NaN for gaps."""

    coding: Coding
    names: Names
    arrays: dict[str, Any]
    #: The values of the coding's variables side by side, in the rows that have no gap.
    variables: Array
    #: Likewise, any columns of dates and of places, whether the model reads them or not.
    dates: Mapping[str, Array] = {}
    places: Mapping[str, Array] = {}
    #: Likewise, the block that smooth terms read, if it has been built.
    xm: Array | None = None


def read_columns(
    frame: Any, response: Any, spherical: Any, euclidean: Any, concentration: Any,
    weights: str | None, groups: str | None, units: str | None, drop: bool, precision: str | None,
    cor: Any = None,
) -> CodedTable:  # fmt: skip
    """Read the columns that ``from_frame`` was given."""
    directions = [] if spherical is None else [as_direction("spherical", spherical, units)]
    xe, xk, xc = (column_names(names, frame.columns) for names in (euclidean, concentration, cor))
    wanted = [Variable("xs", "direction", each) for each in directions]
    wanted += [Variable(name, "column", Covariate(name)) for name in xe + xk + xc]

    def coding(response: Direction, values: Values) -> Coding:
        sources: list[Any] = [variable.source for variable in values]
        spherical = sources.pop(0) if directions else None
        first, second = len(xe), len(xe + xk)
        parts = sources[:first], sources[first:second], sources[second:]
        return Coding.of_columns(response, spherical, *parts)

    response = as_direction("response", response, units)
    return read_coded(frame, response, wanted, coding, weights, groups, drop, precision)


def read_coded(
    frame: Any,
    response: Direction,
    wanted: Sequence[Variable],
    make_coding: Callable[[Direction, Values], Coding],
    weights: str | None,
    groups: str | None,
    drop: bool,
    precision: str | None,
    required: Sequence[str] = (),
) -> CodedTable:
    """`make_coding` is given the response and the `wanted` variables, as `frame` settles them.

    A row must have the `required` columns too.
    """
    import pandas as pd

    if not len(frame):
        raise InputError("frame: the table has no rows")
    arrays: dict[str, Any] = {}
    arrays["y"], response = read_direction(response, frame, DROP_ADVICE, drop, is_new=True)
    if weights is not None:
        arrays["weights"] = Covariate(weights).values(frame, DROP_ADVICE, drop)[:, 0]
        refuse_sentinels(_columns.find(frame, weights), arrays["weights"], (0, 100))
    if groups is not None:
        column = _columns.find(frame, groups)
        arrays["groups"] = group_codes(column)
        _columns.refuse_gaps([column], arrays["groups"][:, None], DROP_ADVICE, drop)
    known = None if precision is None else Precision.parse(precision, list(frame.columns))
    if known:
        arrays["precision"] = known.read(frame, response, DROP_ADVICE, drop)
    for name in required:
        cells = Covariate.learn(frame, name).values(frame, DROP_ADVICE, drop)
        arrays["y"] = np.where(np.isnan(cells).any(axis=1, keepdims=True), np.nan, arrays["y"])
    values = dict(each.learnt(frame, DROP_ADVICE, drop) for each in wanted)
    kept: Any = ~np.isnan(side_by_side([*values.values(), *arrays.values()])).any(axis=1)
    if not kept.any():
        named = {as_text(response): arrays["y"]} | {k.name: v for k, v in values.items()}
        gaps = {name: np.isnan(each).any(axis=1).sum() for name, each in named.items()}
        counts = "".join(f"; {name} is missing in {count}" for name, count in gaps.items() if count)
        raise InputError(f"frame: every row has a missing value, so none is left to fit{counts}")
    complete = frame if kept.all() else frame[kept]
    if complete is not frame:  # a level that occurs in dropped rows alone gets no indicator
        values = dict(each.among(own[kept]) for each, own in values.items())
    coding = make_coding(response, values)
    for block in ("xe", "xk"):
        check_columns(len(coding.columns[block]), f"{block}: the covariates need")
    coding.precision = known
    read = coding.table_columns + (known.columns if known else [])
    directions = [response, *(k.source for k in values if isinstance(k.source, Direction))]
    clocks = [each.columns[0] for each in directions if each.kind == "hours"]
    coding.preparation = coding.preparation.learnt(frame, read, clocks)
    table = side_by_side([np.empty((len(complete), 0)), *values.values()])
    with placed_in(complete):
        blocks = coding.blocks(split(coding.variables, table), with_cor=True)
    xm = blocks.pop("xm", None)
    arrays |= {name: _with_gaps(block, kept) for name, block in blocks.items()}
    arrays["y"][~kept] = np.nan
    arrays["y"] = pd.DataFrame(arrays["y"], frame.index, copy=False)
    names = Names(axis_names(response), *(coding.columns[block] for block in BLOCKS[:3]))
    orderings = () if coding.correlation else (dates_in(complete), _places(complete, response))
    return CodedTable(coding, names, arrays, table, *orderings)._replace(xm=xm)


def _with_gaps(block: Array, kept: Array) -> Array:
    """The `block` of the `kept` rows, with NaN in the others."""
    if len(block) == len(kept):
        return block
    whole = np.full((len(kept), block.shape[1]), np.nan)
    whole[kept] = block
    return whole


def _places(frame: Any, response: Direction) -> dict[str, Array]:
    """The columns of numbers that are named as a place, apart from the response's own."""
    named = {str(k): column for k, column in frame.items() if str(k) not in response.columns}
    pairs = places_among([name for name, column in named.items() if _columns.has_numbers(column)])
    return {name: _columns.as_numbers(named[name]) for pair in pairs for name in pair}
