"""A released import path. The code is in `geosphreg.models`."""

from geosphreg.models._fit import Fit

__all__ = ["Fit"]
