"""The numerical sections of the five papers behind specs/. Run `python -m papers`."""
