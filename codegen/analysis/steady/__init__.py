"""The steady-state problem: its box, sizes and totals."""
