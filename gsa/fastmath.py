"""`exp` and `log` in a form that vectorises, for the functions of a `Kernel`."""

from gsa.compiled.fastmath import checked_log as log
from gsa.compiled.fastmath import exp

__all__ = ["exp", "log"]
