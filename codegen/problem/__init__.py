"""A model made ready, and the one reader of a caller's arguments."""
