"""The `sensor` node. `node.py` has its `main`."""
