"""The `seed_controller` node. `node.py` has its `main`."""
