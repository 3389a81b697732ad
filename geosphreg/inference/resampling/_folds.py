"""Dividing rows into folds."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array
from geosphreg.design._arrays import common_index, group_codes
from geosphreg.design._design import Design
from geosphreg.design._orderings import given_columns, ordering_named, orderings


class _Splitter(Protocol):
    """A cross-validator of scikit-learn."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Folds: TypeAlias = str | int | _Splitter | Iterable[tuple[ArrayLike, ArrayLike]]

#: Kinds of folds that keep dependent rows together.
_TOGETHER = ("blocked", "rolling", "spatial")


class _Default(str):
    """Stands for "loo", unless the rows depend on each other."""


DEFAULT_FOLDS: Folds = _Default("loo")


class Split(NamedTuple):
    """`train` is None for all but the `test` rows, which keeps memory linear in the rows."""

    train: Array | None
    test: Array

    def divided(self, design: Design) -> tuple[Design, Data]:
        """The training rows with a standardising of their own, and the test rows in that."""
        train = np.delete(np.arange(len(design.y)), self.test) if self.train is None else self.train
        training = design.take(train).standardised()
        return training, training.of_rows(design.take(self.test))


class Partition:
    """The `splits` of some rows. `groups` numbers the rows that are held out together, if any."""

    def __init__(
        self, cv: Any, rows: Design, groups: Any, seed: int, count: int = 5, along: Any = None
    ) -> None:
        labels = rows.groups if groups is None else _of_kept_rows(groups, rows)
        self.groups = None if labels is None else group_codes(labels).astype(int)
        self.splits: list[Split] = []
        splits: Iterable[Split]
        n, digest = len(rows.y), hashlib.sha256()
        if cv is DEFAULT_FOLDS and labels is None and (term := rows.coding.correlation):
            cv = "blocked" if term.widths == [1] else "spatial"
        if isinstance(cv, str) and cv in _TOGETHER:
            points = _coordinates(cv, rows, along)
            splits = list(_kept_together(cv, points, _checks.count("n_folds", count, 2)))
            self.groups = np.zeros(n, int)
            for fold, split in enumerate(splits):
                self.groups[split.test] = fold
        elif isinstance(cv, str | Integral):
            splits = _own_splits(cv, np.arange(n) if self.groups is None else self.groups, seed)
        else:
            splits = _given_splits(cv, rows, labels)
        for train, test in splits:
            parts = (b"" if train is None else train.tobytes(), test.tobytes())
            digest.update(b"|" * bool(self.splits) + b"|".join(parts))
            is_rest = train is None or np.array_equal(train, np.delete(np.arange(n), test))
            self.splits.append(Split(None if is_rest else train, test))
        if not self.splits or not all(len(test) for _, test in self.splits):
            raise InputError("cv: it gives no rows to test on")
        #: Tells these splits from others, for a checkpoint.
        self.digest = digest.hexdigest()


def _of_kept_rows(groups: Any, rows: Design) -> Array:
    """The labels of the kept rows, from labels for those or for all that were first given."""
    import pandas as pd

    codes, n = group_codes(groups), len(rows.y)
    if len(codes) not in (n, n + len(rows.dropped)):
        raise InputError(f"groups: it has {len(codes)} rows but the model has {n}")
    kept = np.arange(n) if len(codes) == n else rows.positions
    if hasattr(groups, "iloc") and rows.index is not None:
        common_index({"the model": pd.Series(0, rows.index), "groups": groups.iloc[kept]})
    if (gaps := np.flatnonzero(np.isnan(codes[kept]))).size:
        raise RowError("groups", int(kept[gaps[0]]), "is missing")
    return np.asarray(groups).reshape(-1)[kept]


def _own_splits(cv: Any, groups: Array, seed: int) -> Iterator[Split]:
    count = groups.max() + 1
    unit = "rows" if count == len(groups) else "groups"
    fold_of_group = np.arange(count)
    if isinstance(cv, str):
        _checks.choice("cv", cv, ("loo", *_TOGETHER))
    elif _checks.count("cv", cv, least=2) > count:
        raise InputError(f"cv: {cv} folds need at least as many {unit}, and there are {count}")
    else:
        shuffled = np.random.default_rng(seed).permutation(count)
        for fold, members in enumerate(np.array_split(shuffled, cv)):
            fold_of_group[members] = fold
    folds = fold_of_group[groups]
    tests = np.split(folds.argsort(kind="stable"), np.bincount(folds).cumsum()[:-1])
    return (Split(None, test) for test in tests)


def _coordinates(kind: str, rows: Design, along: Any) -> Array:
    """The times (1, n) or the places (k, n) of the rows."""
    term = rows.coding.correlation
    every_row = replace(rows, weights=np.ones(len(rows.y)))
    if isinstance(along, str):
        found = _checks.finite("along", ordering_named(along, every_row).sites[1:].T).T
    elif along is not None:
        found = given_columns("along", along, rows).T
    elif term is None:
        by_row, *others = (each.sites[1:] for each in orderings(every_row))
        whole = (each for each in (*others, by_row) if np.isfinite(each).all())
        found = next((each for each in whole if (len(each) > 1) == (kind == "spatial")), by_row[:0])
    elif kind == "spatial":  # of a place and a time, the place
        found = rows.all_data.sites[1 : -1 if term.has_time and sum(term.widths) > 2 else None]
    else:
        found = rows.all_data.sites[-1:] if term.has_time else np.empty(0)
    if not len(found) or (kind != "spatial" and len(found) > 1):
        wanted = "place" if kind == "spatial" else "time, as one number or date"
        raise InputError(f"along: {kind} folds need each row's {wanted}")
    return found


def _kept_together(kind: str, points: Array, count: int) -> Iterator[Split]:
    """Rolling folds train on all that comes before them, so the first half is never tested."""
    is_rolling, everything = kind == "rolling", np.arange(points.shape[1])
    blocks = list(_compact(points, everything, count * (1 + is_rolling)))
    if not all(map(len, blocks)):
        raise InputError(f"n_folds: the rows have too few times or places for {count} {kind} folds")
    for k in range(count * is_rolling, len(blocks)):
        yield Split(np.sort(np.concatenate(blocks[:k])) if is_rolling else None, blocks[k])


def _compact(points: Array, rows: Array, count: int) -> Iterator[Array]:
    """Blocks of about one size, by cutting across the longest side. Tied rows stay together."""
    if count == 1 or not len(rows):
        yield from [rows] * count
        return
    x, half = points[np.ptp(points[:, rows], axis=1).argmax(), rows], count // 2
    is_first = x < np.sort(x)[len(x) * half // count]
    yield from _compact(points, rows[is_first], half)
    yield from _compact(points, rows[~is_first], count - half)


def _given_splits(cv: Any, rows: Design, groups: Array | None) -> Iterator[Split]:
    if not hasattr(cv, "split") and not isinstance(cv, Iterable):
        raise InputError(f"cv: expected 'loo', a number of folds or a splitter, got {cv!r}")
    numbers = np.arange(len(rows.y))
    try:
        for train, test in cv.split(rows.y, None, groups) if hasattr(cv, "split") else cv:
            yield Split(numbers[train], numbers[test])
    except IndexError as error:
        raise InputError(f"cv: a split does not index the {len(numbers)} rows ({error})") from None
