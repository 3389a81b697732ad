"""Choosing the prior of a model, and the basis of its smooths, by marginal likelihood."""
