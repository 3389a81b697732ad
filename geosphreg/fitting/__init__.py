"""Parameter space, likelihood, solvers and search. Nothing here is imported from outside."""
