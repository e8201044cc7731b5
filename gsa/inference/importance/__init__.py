"""Importance sampling of the true log-density."""
