"""Toy models, data and checks that more than one test file uses."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytest.register_assert_rewrite("tests.support.books")
