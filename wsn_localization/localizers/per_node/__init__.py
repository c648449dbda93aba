"""A filter for each node, fed by its links to anchors and seeds: `ekf`, `ukf`, `pf` and `information`."""
