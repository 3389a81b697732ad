"""The likelihood f, in the ambient parameters: readable, and compiled. It knows no manifold."""
