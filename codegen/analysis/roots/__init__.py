"""Every root of a steady-state problem."""
