"""The coupling form, set for a terminal, a notebook or LaTeX."""
