"""Monte Carlo comparisons of the algorithms."""
