"""Users' functions: loading one by its name, telling when one has changed, and sending one elsewhere."""
