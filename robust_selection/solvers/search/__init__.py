"""Local search for a better set."""
