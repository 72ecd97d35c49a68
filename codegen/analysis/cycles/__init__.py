"""Families of periodic orbits: their starts, steps, bifurcations and ends."""
