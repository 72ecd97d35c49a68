"""Shapes that overflow or cancel as they are written, and their rewriting into ones that do not."""
