"""Batched estimators over plain state vectors. They know no network, sensor or robot."""
