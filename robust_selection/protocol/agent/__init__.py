"""What an agent decides: its answers, the set that it holds, and its own site."""
