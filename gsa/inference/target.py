"""The one gate through which every method evaluates the log-density.

Evaluation k draws from a stream of its own, fixed by the seed and k. So a result is the same for
any number of threads, and a run resumes by replaying its recorded values.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gsa import storage
from gsa.errors import InputError, ModelError
from gsa.space import Space

LogDensity = Callable[[np.ndarray, np.random.Generator], float]
Progress = Callable[[int], None]
CHECKPOINT_SECONDS = 5.0


class Target:
    """Counts, checks and records evaluations. A point outside the space scores -inf, uncalled."""

    def __init__(
        self,
        log_density: LogDensity,
        space: Space,
        seed: int,
        jobs: int = 1,
        progress: Progress | None = None,
    ) -> None:
        self._log_density, self.space, self._seed = log_density, space, seed
        self._jobs, self._progress = jobs, progress
        self.points: list[np.ndarray] = []
        self.values: list[float] = []
        self.seconds = 0.0
        """Time spent inside the log-density."""
        self.resumed_seconds = 0.0
        """The same, for the evaluations that came from a checkpoint."""
        self._replay: list[tuple[np.ndarray, float]] = []
        self._save: Callable[[], None] = lambda: None
        self._saved_at = time.monotonic()

    @property
    def count(self) -> int:
        return len(self.values)

    def _evaluate(self, index: int, theta: np.ndarray) -> float:
        if index < len(self._replay) and np.array_equal(self._replay[index][0], theta):
            return self._replay[index][1]
        if not self.space.contains(theta):
            return -np.inf
        value = self._log_density(theta.copy(), np.random.default_rng([self._seed, index]))
        try:
            return float(np.asarray(value, dtype=object).item())
        except (TypeError, ValueError) as error:
            raise ModelError(f"The log-density must return one number; got {value!r}.") from error

    def _record(self, theta: np.ndarray, value: float) -> None:
        self.points.append(theta)
        self.values.append(value)
        if self._progress:
            self._progress(self.count)
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()
            self._saved_at = time.monotonic()

    def batch(self, points: np.ndarray) -> np.ndarray:
        first, started = self.count, time.perf_counter()
        points = np.array(points, dtype=float)
        indices = range(first, first + len(points))
        with ThreadPoolExecutor(self._jobs) as pool:
            run: Any = pool.map if self._jobs > 1 and len(points) > 1 else map
            for theta, value in zip(points, run(self._evaluate, indices, points), strict=True):
                self._record(theta, value)
        self.seconds += time.perf_counter() - started
        return np.array(self.values[first:])

    def __call__(self, theta: np.ndarray) -> float:
        return float(self.batch(theta[None])[0])

    @contextmanager
    def resumable(
        self, path: str | Path | None, identity: Mapping[str, Any], repeatable: bool = True
    ) -> Iterator[None]:
        """Resume from the checkpoint at `path`, keep it up to date, and delete it on success.

        `repeatable` says that the log-density takes all its randomness from the given stream.
        """
        if path is None:
            yield
            return
        key = storage.fingerprint({**identity, "seed": self._seed})
        if Path(path).exists():
            saved = storage.load(path, "checkpoint")
            self.resumed_seconds = saved["seconds"]
            self._replay = list(zip(saved["points"], saved["values"], strict=True))
            if saved["key"] != key or (repeatable and not self._still_agrees()):
                raise InputError(
                    f"The checkpoint {path} is from other data, settings or code. "
                    "Delete it to start afresh, or restore what changed."
                )

        def save() -> None:
            if self.count > len(self._replay):
                seconds = self.seconds + self.resumed_seconds
                record = {"points": np.array(self.points), "values": np.array(self.values)}
                storage.save(path, "checkpoint", record | {"key": key, "seconds": seconds})

        self._save = save
        try:
            yield
        except BaseException:
            save()
            raise
        Path(path).unlink(missing_ok=True)

    def _still_agrees(self) -> bool:
        """Repeat one recorded evaluation: no fingerprint of the settings sees an edited model."""
        for index, (theta, value) in enumerate(self._replay):
            if np.isfinite(value):
                again = self._log_density(theta.copy(), np.random.default_rng([self._seed, index]))
                return bool(np.isclose(again, value, rtol=1e-9).all())
        return True
