"""Files in and out. What arrives is checked here, so that the core can trust its records."""
