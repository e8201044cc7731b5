"""The compiled particle filters. The tests compare each with the filter in NumPy."""
