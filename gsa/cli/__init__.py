"""The `gsa` command: argument handling and printing."""

import atexit
import gc
import io
import logging
import os
import sys
import threading
import warnings
from _thread import interrupt_main
from typing import Any

from gsa.core.errors import GsaWarning, InputError


def _keep_interrupts(unraisable: Any) -> None:
    """Python drops a Ctrl-C that lands in a finaliser or a C callback, as in Numba and SciPy."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def _print_unless_interrupt(kind: Any, error: Any, traceback: Any) -> None:
    """Cython prints what it drops."""
    if not isinstance(error, KeyboardInterrupt):
        sys.__excepthook__(kind, error, traceback)


def main() -> None:
    """Exit 2 for bad input, 1 if the system fails us, and 130 for Ctrl-C; never a traceback."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles among the objects of imported modules would take a fifth of a command's
    # time, so it waits until `working`.
    gc.disable()
    atexit.register(gc.freeze)
    warnings.simplefilter("ignore", GsaWarning)  # The commands print them with the result.
    sys.unraisablehook = _keep_interrupts
    sys.excepthook = _print_unless_interrupt
    log = logging.getLogger("gsa")
    log.handlers = [logging.StreamHandler()]
    log.level = logging.INFO
    if isinstance(sys.stdout, io.TextIOWrapper):  # An asset's name may not fit its encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    from gsa.cli.commands import app

    try:
        app(prog_name="gsa")
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
