"""From the results of a run to verdicts, and from verdicts to a page."""
