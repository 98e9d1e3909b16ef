"""The HTML page about a selection or a recording."""
