"""The objectives that a scenario can name, and their options."""
