"""A model, a prior and data as one target; the calls that fit it; the labelled result."""
