"""A run's evaluations on disk, so that an interrupted run resumes to the same answer."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gsa import storage
from gsa.core.errors import InputError
from gsa.inference.target import Target

CHECKPOINT_SECONDS = 5.0  # Saving after each evaluation would slow a quick fit.


def _still_agrees(target: Target) -> bool:
    """Repeat one recorded evaluation: no fingerprint of the settings sees an edited model."""
    for index, (theta, value) in enumerate(target.log.replay):
        if np.isfinite(value):
            return bool(np.isclose(target.compute(index, theta), value, rtol=1e-9))
    return True


@contextmanager
def resumable(
    target: Target, path: str | Path | None, identity: Mapping[str, Any], *, repeatable: bool = True
) -> Iterator[float]:
    """Resume from the checkpoint at `path`, keep it up to date, and delete it on success.

    `repeatable` says that the log-density takes all its randomness from the given stream.
    Yields the seconds that the replayed evaluations took.
    """
    if path is None:
        yield 0.0
        return
    log = target.log
    key = storage.fingerprint({**identity, "seed": target.seed})
    earlier = 0.0
    saved_at = time.monotonic()
    if Path(path).exists():
        saved = storage.load(path, "checkpoint")
        earlier = saved["seconds"]
        log.replay.extend(zip(saved["points"], saved["values"], strict=True))
        if saved["key"] != key or (repeatable and not _still_agrees(target)):
            raise InputError(
                f"The checkpoint {path} is from other data, settings or code. "
                "Delete it to start afresh, or restore what changed."
            )

    def save() -> None:
        if target.count > len(log.replay):
            values = np.array(log.values)
            record = {"points": np.array(log.points[: len(values)]), "values": values}
            seconds = log.seconds + earlier
            storage.save(path, "checkpoint", record | {"key": key, "seconds": seconds})

    def save_if_due(_count: int) -> None:
        nonlocal saved_at
        if time.monotonic() - saved_at > CHECKPOINT_SECONDS:
            save()
            saved_at = time.monotonic()

    log.listeners.append(save_if_due)
    try:
        yield earlier
    except BaseException:
        save()
        raise
    Path(path).unlink(missing_ok=True)
