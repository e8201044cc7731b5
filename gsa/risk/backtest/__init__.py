"""Past forecasts against their outcomes, and against benchmark models."""
