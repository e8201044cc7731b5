"""Each asset's own predictive distribution."""
