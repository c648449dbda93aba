"""The `localizer` node. `node.py` has its `main`."""
