"""Asking the team: the first round, cached answers, limits and the audit of replies."""
