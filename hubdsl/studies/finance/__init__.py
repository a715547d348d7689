"""The cash flows of a project against a baseline, and the figures that an investor reads from them."""
