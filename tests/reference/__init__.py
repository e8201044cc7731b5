"""Known answers, and generators of problems that have one. The benchmarks use them too."""
