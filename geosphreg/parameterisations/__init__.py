"""The maps φ from a manifold to the ambient parameters, and back. They never see the rows."""
