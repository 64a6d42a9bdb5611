"""How the planning commands print their results. These modules are imported only once a command runs."""
