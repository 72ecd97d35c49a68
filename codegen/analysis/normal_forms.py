"""Stored pickles name this module."""

from codegen.analysis.branches.normal_forms import Bifurcation

__all__ = ["Bifurcation"]
