"""Solve many independent jobs, and keep the finished ones."""
