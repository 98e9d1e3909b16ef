"""Selection that plans for failed actions and for agents that are wrong."""
