"""What a coordinator decides: who leads, who takes part, when to select, and the rounds."""
