"""Simulation: numerics that know no model, and the functions that drive them."""
