"""Finding a mode, further modes, and profiles along a parameter."""
