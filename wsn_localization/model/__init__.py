"""Records, settings, geometry, and the measurement and motion models that all else shares."""
