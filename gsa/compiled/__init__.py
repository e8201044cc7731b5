"""What compiled code needs: Numba's settings and cache, vectors, fast functions, random numbers."""
