"""What an attacker decides: when to attack, and what to report."""
