"""Monotone set functions, evaluated in batches.

A kind of objective is one module. It holds the `Objective` that evaluates a whole fleet, and the
`Model` that is one agent's data, with its bytes and what bounds need. `base` has both interfaces.
`table` and `targets` hold what kinds of their sort have in common.
"""
