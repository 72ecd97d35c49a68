"""Stored pickles name this module."""

from codegen.report.derive import Formulas

__all__ = ["Formulas"]
