"""From the files that users write to a validated problem."""
