"""What parts and metrics are written against: the formulation, the ledger, and the checks of the audit."""
