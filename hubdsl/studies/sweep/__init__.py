"""Solve a model at many values."""
