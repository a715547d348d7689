"""The hub as a diagram."""
