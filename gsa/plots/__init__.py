"""One style, and functions from results to figures."""
