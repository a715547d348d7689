"""Benders decomposition into weeks or scenarios, whose blocks may be solved on other processes and machines."""
