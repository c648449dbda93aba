"""Scores, the summary and the report of a run, and experiments over many runs."""
