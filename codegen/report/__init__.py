"""Results as people read them: tables, formulas, plots and the HTML page."""
