"""The node balances and the coupling form, derived from the graph with SymPy."""
