"""Local fits, each a solver on a parameterised likelihood, and the search that ranks them."""
