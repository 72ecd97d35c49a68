"""Runs other tools' public test files, from a folder that it is given."""
