"""Readers of users' files: encodings, YAML, tables and maps."""
