"""A user's NumPy model, read once into a graph of its operations and draws."""
