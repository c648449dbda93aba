"""The `visualizer` node. `node.py` has its `main`."""
