"""Where a node may be, with no starting guess. All general methods share this."""
