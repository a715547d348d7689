"""Power, gas and heat networks: a kind of node and its kinds of branch for each, in a linear and a full form."""

from hubdsl.networks import bus, compressor, gas_node, gas_pipe, heat_node, heat_pipe, line

__all__ = ["bus", "compressor", "gas_node", "gas_pipe", "heat_node", "heat_pipe", "line"]
