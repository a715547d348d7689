"""Pyomo keeps its temporary files, its logging and its capture of output in globals, so threads take turns at it."""

import threading

PYOMO_LOCK = threading.RLock()
