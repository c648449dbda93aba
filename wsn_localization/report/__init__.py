"""The report's page, the animation, and the files that a run leaves."""
