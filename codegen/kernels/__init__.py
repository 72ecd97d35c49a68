"""What is derived from a system's graph, ready to be printed."""
