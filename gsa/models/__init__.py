"""What a model is, its priors, and the two stochastic volatility models of the paper."""
