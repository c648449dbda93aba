"""The `driver_bridge` node. `node.py` has its `main`."""
