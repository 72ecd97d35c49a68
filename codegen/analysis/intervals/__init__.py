"""Interval arithmetic on the graph."""
