"""The `recorder` node. `node.py` has its `main`."""
