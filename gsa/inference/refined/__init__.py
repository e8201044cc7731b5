"""The refined method: a Gaussian process that learns the whole posterior, and checks itself."""
