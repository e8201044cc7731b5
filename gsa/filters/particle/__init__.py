"""The bootstrap, guided and ABC particle filters, in NumPy and compiled by hand."""
