"""The commands of `robust-selection`."""
