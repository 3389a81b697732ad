"""A model's terms: the spherical covariate, each number, and each factor with all its levels."""

from typing import Literal, NamedTuple

from geosphreg.data._dataset import Dataset
from geosphreg.data._schema import Schema
from geosphreg.tables._covariates import Covariate


class Term(NamedTuple):
    """It has these `columns` of its `block`. A factor has `levels`, of which the first has none."""

    name: str
    block: Literal["xs", "xe", "xk", "xm"]
    columns: tuple[int, ...]
    levels: tuple[str, ...] | None = None
    is_date: bool = False


def terms_of(dataset: Dataset) -> list[Term]:
    """Those of the mean, then those of the concentration, which are named ``kappa(column)``."""
    names, schema = dataset.rows.names, dataset.schema
    if schema is not None and not isinstance(schema, Schema):
        return [
            *[Term(schema.spherical_term, "xs", tuple(range(len(names.xs))))] * bool(names.xs),
            *(Term(name, "xe", columns) for name, columns in schema.terms["xe"].items()),
            *(Term(smooth.name, "xm", ()) for smooth in schema.smooths),
            *(
                Term(f"kappa({name})", "xk", columns)
                for name, columns in schema.terms["xk"].items()
            ),
        ]
    terms = []
    if names.xs:
        read_from = schema.spherical if schema else None
        name = ",".join(read_from.columns) if read_from else "xs"
        terms.append(Term(name, "xs", tuple(range(len(names.xs)))))
    euclidean = schema.euclidean if schema else tuple(map(Covariate, names.xe))
    concentration = schema.concentration if schema else tuple(map(Covariate, names.xk))
    return [*terms, *_terms("xe", euclidean, "{}"), *_terms("xk", concentration, "kappa({})")]


def _terms(block: Literal["xe", "xk"], covariates: tuple[Covariate, ...], form: str) -> list[Term]:
    terms, first = [], 0
    for covariate in covariates:
        columns = tuple(range(first, first := first + len(covariate.names)))
        name = form.format(covariate.column)
        terms.append(Term(name, block, columns, covariate.levels, bool(covariate.dates)))
    return terms
