"""Max-min selection, seeing the objectives only through the answers of a team."""
