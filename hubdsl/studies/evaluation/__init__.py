"""Judge a given schedule: hold its flows, choose the rest, and list what it breaks."""
