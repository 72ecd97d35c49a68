"""Following a curve. Nothing here knows a model."""
