"""The built-in simulator: a field of bodies, a radio, and the closed loop."""
