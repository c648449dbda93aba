"""Logs of the situations that users bring, made from plain formulas, and the measures of trust in a run."""
