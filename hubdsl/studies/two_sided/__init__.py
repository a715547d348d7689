"""Dispatch, price and reschedule in turn."""
