"""How far a fit may be from the truth: covariances, intervals, regions and effects."""
