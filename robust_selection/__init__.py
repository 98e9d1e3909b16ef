"""A robot fleet agrees on the set of actions that serves its worst-off robot best."""
