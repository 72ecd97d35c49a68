"""Compiled models. `python -m codegen build specs/` writes them here."""
