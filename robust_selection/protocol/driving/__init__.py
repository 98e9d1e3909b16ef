"""From the chosen set to a robot that stands at its site: where to, when, and who else is there."""
