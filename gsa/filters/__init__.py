"""Data and θ in; the log-likelihood and the distribution of the state out."""
