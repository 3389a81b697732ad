"""Local minimisers of a function on a product manifold. They know no model."""
