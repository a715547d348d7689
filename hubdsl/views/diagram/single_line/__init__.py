"""Networks as single-line diagrams. The places are worked out here, and Graphviz draws what it is given."""
