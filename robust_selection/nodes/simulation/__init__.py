"""The world node's state and markers."""
