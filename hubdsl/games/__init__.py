"""A pricing game: one leader sets prices, and followers answer each in its own interest."""
