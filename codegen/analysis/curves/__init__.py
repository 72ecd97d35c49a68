"""Curves of bifurcations of equilibria in two parameters, and the points on them."""
