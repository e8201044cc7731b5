"""One style, and functions from arrays to figures."""
