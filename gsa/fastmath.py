"""`exp` and `log` in a form that vectorises, for the functions of a `Kernel`."""

from gsa.core.fastmath import checked_log as log
from gsa.core.fastmath import exp

__all__ = ["exp", "log"]
