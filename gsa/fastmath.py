"""`exp` and `log` in a form that vectorises, for the functions of a `Kernel`."""

from gsa.core.fastmath import exp, log

__all__ = ["exp", "log"]
