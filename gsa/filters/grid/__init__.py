"""Filters for a scalar state that replace each integral by a sum over a grid."""
