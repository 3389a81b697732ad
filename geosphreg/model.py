"""A released import path. The code is in `geosphreg.models`."""

from geosphreg.models._spherical import SphericalRegression

__all__ = ["SphericalRegression"]
