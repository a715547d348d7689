"""What a plug-in needs to add a metric or a kind of part."""

from hubdsl import plugins
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, Metric, MissingData, register
from hubdsl.compiler.ledger import Entry, Ledger
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute, Range
from hubdsl.graph.model import Flow, Part, Port

__all__ = [
    "Attribute",
    "Checks",
    "Entry",
    "Fault",
    "Flow",
    "Formulation",
    "Kind",
    "Ledger",
    "Metric",
    "MissingData",
    "Part",
    "Port",
    "Range",
    "register",
]

plugins.load_built_in()  # first, so that a plug-in cannot take a built-in name
