"""What data and ranges say about parameters: fits, and rank correlations."""
