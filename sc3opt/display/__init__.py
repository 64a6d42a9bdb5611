"""How tables, numbers, names and figures are shown. Nothing here knows a model."""
