"""From the syntax tree to the hub graph: params, devices, units and data are all resolved here."""
