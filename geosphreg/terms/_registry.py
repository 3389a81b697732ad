"""The terms that a formula writes as calls, by the name of the function."""

from geosphreg.terms._process import Process
from geosphreg.terms._random import RandomEffect
from geosphreg.terms._smooth import Smooth

TERMS: dict[str, type[Process]] = {"s": Smooth, "re": RandomEffect}
