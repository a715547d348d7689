"""A fifth metric, added from outside the package:

hubdsl solve examples/primary_energy/model.hub --plugin examples/primary_energy/primary_energy.py
"""

from hubdsl.extend import Attribute, Metric, MissingData, register

FACTOR = Attribute("primary_factor", "kWh/kWh", "primary energy per energy taken in")


@register
class PrimaryEnergy(Metric):
    name = "primary_energy"
    unit = "kWh"
    attributes = {"market": (FACTOR,), "source": (FACTOR,)}

    def terms(self, ledger):
        for entry in ledger.entries("inflow"):
            if "primary_factor" not in entry.part:
                raise MissingData(f"`{entry.part.name}` has no `primary_factor`", place=entry.part.place)
            yield entry.part, entry.total(entry.part["primary_factor"])
