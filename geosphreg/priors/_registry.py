"""The components of priors, by the names under which they are saved."""

from geosphreg.priors._base import Component
from geosphreg.priors._correlation import CorrelationPrior, Restriction
from geosphreg.priors._errors import (
    BasePrior,
    KappaSlopesPrior,
    ScatterPrior,
    ScatterTermsPrior,
    ShapePrior,
)
from geosphreg.priors._links import CoefficientPrior, EffectPrior, GainPrior, PolePrior, SpeedPrior

COMPONENTS: dict[str, type[Component]] = {
    "coefficients": CoefficientPrior,
    "pole": PolePrior,
    "gain": GainPrior,
    "speed": SpeedPrior,
    "effect": EffectPrior,
    "base": BasePrior,
    "shape": ShapePrior,
    "scatter": ScatterPrior,
    "scatter terms": ScatterTermsPrior,
    "kappa slopes": KappaSlopesPrior,
    "correlation": CorrelationPrior,
    "restriction": Restriction,
}
