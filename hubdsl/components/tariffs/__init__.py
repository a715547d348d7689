"""A market's tariff: its calendar, its charges, their rows, and the bill worked out from the flows."""
