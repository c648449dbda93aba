"""Nonlinear least squares on a factor graph. It knows nothing of radios.

    x* = argmin Σ wᵢ ρ(‖rᵢ(x) / σᵢ‖)

Dellaert and Kaess, "Factor Graphs for Robot Perception", is the reference for the whole folder.
"""
