"""The default method: one robust least-squares problem over all nodes, which calibrates itself."""
