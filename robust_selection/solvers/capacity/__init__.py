"""Selection where sites fill up. `selection` runs it, and the others are its methods."""
