"""Sizes past which gsa refuses at once, where it would otherwise run out of time or memory."""

from numbers import Integral

from gsa.core.errors import InputError

FILE_BYTES = 200_000_000
ROWS = 1_000_000
COLUMNS = 2_000
CELLS = 20_000_000
FORECAST_CELLS = 4_000_000  # Rows times assets.
PARTICLES = 2_000_000
DRAWS = 2_000_000
DRAW_CELLS = 250_000_000  # Draws times assets.
USUAL_DRAWS = 4096
HORIZON = 1_000
EVALUATIONS = 1_000_000
SURROGATE_EVALUATIONS = 3_000  # A Gaussian process costs the cube of this.
PARAMETERS = 50
KERNEL_STATES = 100
JOBS = 256
MIN_OBSERVATIONS = 30  # Of returns. Other models take any series of two rows or more.


def require_count(what: str, value: int, least: int, most: int) -> None:
    """Refuse a count that isn't a whole number in [least, most]."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}; got {value}.")
