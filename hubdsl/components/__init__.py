"""The built-in kinds of part, one to a file, and the groups of attributes that several share."""

from hubdsl.components import converter, demand, link, market, modes, sink, source, storage

__all__ = ["converter", "demand", "link", "market", "modes", "sink", "source", "storage"]
