"""The spot tests that the command `check` runs on objectives and constraints."""
