"""The compiled interpreter, and the particle filter that calls it."""
