"""The hub graph: its carriers, nodes and parts, and the tables of their attributes."""
