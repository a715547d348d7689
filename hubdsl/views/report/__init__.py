"""A result or a study as one HTML page, and the same plots for print."""
