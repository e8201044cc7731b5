"""The progress line's estimate of the time that is left."""

from gsa.core.progress import Progress


def test_progress_says_what_is_left(monkeypatch):
    ticks, shown = iter(range(10**6)), []
    monkeypatch.setattr("time.monotonic", lambda: 2.0 * next(ticks))
    progress = Progress(shown.append, "evaluations")
    progress.stage("Sampling", 100)
    for done in range(1, 71):
        progress.count(done)
    assert shown[10] == "Sampling: 10 evaluations, about 3 min left"
    assert shown[-1] == "Sampling: 70 evaluations, about 60 s left"
