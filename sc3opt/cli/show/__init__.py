"""How the planning commands print their results."""
