"""Units, time steps, and the values that a model computes with."""
