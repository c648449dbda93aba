"""The parts of the simulator and sensor nodes."""
