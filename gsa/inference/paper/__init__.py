"""The paper's three methods: Gaussian process optimisation, PMH and SPSA."""
