"""Interned expressions, their derivative rules, and a model expressed in them."""
