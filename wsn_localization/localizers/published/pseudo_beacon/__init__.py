"""Miao and Cui: Monte Carlo localization in a sparse mobile network."""
