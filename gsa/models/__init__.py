"""What a model is and what it offers, its priors, and the family of volatility models."""
