"""Search the few choices of a long sizing that belong to no step and are not convex."""
