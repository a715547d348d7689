"""An interior-point method for long linear programs, which factorises in the order of time."""
