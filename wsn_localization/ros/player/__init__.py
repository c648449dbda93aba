"""The `player` node. `node.py` has its `main`."""
