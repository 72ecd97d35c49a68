"""Branches of equilibria in one parameter."""
