"""The reader of XPP files, which follows xppaut 6.11b."""
