"""The reproduction number, by the next-generation matrix."""
