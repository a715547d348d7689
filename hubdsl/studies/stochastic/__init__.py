"""Decide ahead over scenarios."""
