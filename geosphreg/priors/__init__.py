"""What a fit adds to minus the log-likelihood. Maximum likelihood is the flat prior."""
