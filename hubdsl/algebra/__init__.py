"""Linear expressions over NumPy arrays, and the problem made of them. Nothing here knows about energy."""
