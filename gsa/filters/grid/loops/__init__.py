"""The compiled loops of the grid filters."""
