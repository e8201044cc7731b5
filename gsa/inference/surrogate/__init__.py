"""A Gaussian process that learns the whole log-density, and the tests of it."""
