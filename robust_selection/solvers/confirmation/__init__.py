"""The end of a run: whether the set changes, the last questions, and what the user is told."""
