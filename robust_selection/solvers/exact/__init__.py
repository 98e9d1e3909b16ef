"""The algorithm `exact`, which closes the gap between the best set and the bound."""
