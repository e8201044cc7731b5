"""Marks that several test files share."""

import pytest

# The oldest Typer imports names that a new Click deprecates.
warnings_are_errors = pytest.mark.filterwarnings("error", "ignore:.*click.*:DeprecationWarning")
