"""Solve a problem: on HiGHS directly or through Pyomo, with integers and cuts only where they matter."""
