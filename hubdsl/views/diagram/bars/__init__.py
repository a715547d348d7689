"""The hub as a bar for each node, with its parts between the bars."""
