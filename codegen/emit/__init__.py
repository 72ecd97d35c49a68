"""Turning kernels into the text of a module."""
