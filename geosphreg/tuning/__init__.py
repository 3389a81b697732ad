"""Choosing the penalties and the smooths of a model by marginal likelihood."""
