"""A released import path. The code is in `geosphreg.models`."""

from geosphreg.models._circular import CircularFit, fit_circular

__all__ = ["CircularFit", "fit_circular"]
