"""What the user holds: the regressions, their results and their summaries."""
