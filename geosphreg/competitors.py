"""A released import path. The code is in `geosphreg.models`."""

from geosphreg.models._paine import PaineFit, PaineRegression

__all__ = ["PaineFit", "PaineRegression"]
