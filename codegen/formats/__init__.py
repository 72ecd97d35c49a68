"""Models from the files of other tools, and a spec from any model."""
