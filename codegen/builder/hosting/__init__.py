"""Models that run at once: interpreted at first, and compiled piece by piece as they are used."""
