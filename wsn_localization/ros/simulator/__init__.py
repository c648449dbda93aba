"""The `simulator` node. `node.py` has its `main`."""
