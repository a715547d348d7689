"""A language and library for energy hubs."""
