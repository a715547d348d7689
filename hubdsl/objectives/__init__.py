"""The built-in metrics. Each reads the ledger, and registers as anyone else's would."""

from hubdsl.objectives import cost, carbon, loss, exergy, utility  # noqa: I001 (results list them in this order)

__all__ = ["carbon", "cost", "exergy", "loss", "utility"]
