"""The compiled problem, written out in LaTeX."""
