"""A market's bill under its tariff, by month and by item."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

USE = ("bought", "sold", "peak")


@dataclass(frozen=True)
class Bill:
    """The monthly bill of a market with a tariff, from `Result.bills`.

    Each list has a value for each of the `months`. `items` are at the tariff's own prices, before any escalation.

    `units` has those of `bought`, `sold` and `peak`, which is the highest purchase.
    """

    months: list[str]
    items: dict[str, list[float]] = field(repr=False)
    bought: list[float] = field(repr=False)
    sold: list[float] = field(repr=False)
    peak: list[float] = field(repr=False)
    units: dict[str, str] = field(repr=False)

    @property
    def by_month(self) -> list[float]:
        """Each month's sum over the items."""
        return [sum(amounts) for amounts in zip(*self.items.values(), strict=True)]

    @property
    def by_item(self) -> dict[str, float]:
        """Each item's sum over the months."""
        return {name: sum(amounts) for name, amounts in self.items.items()}

    @property
    def total(self) -> float:
        return sum(self.by_month)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each month, with a column for each item and their `total`."""
        import pandas as pd

        columns = items_apart_from(self, ("total",)) | {"total": self.by_month}
        return pd.DataFrame(columns, index=pd.Index(self.months, name="month"))

    def to_dict(self) -> dict[str, Any]:
        """The bill as it stands in a result's JSON."""
        return vars(self) | {"by_month": self.by_month, "total": self.total}

    @staticmethod
    def from_dict(record: dict[str, Any]) -> Bill:
        """Read what `to_dict` gave."""
        months = [str(month) for month in record["months"]]

        def monthly(values: Any) -> list[float]:
            if len(values) != len(months):
                raise ValueError(f"a bill does not have a value for each of its {len(months)} months")
            return [float(value) for value in values]

        items = {name: monthly(values) for name, values in record["items"].items()}
        return Bill(months, items, units=dict(record["units"]), **{name: monthly(record[name]) for name in USE})


def items_apart_from(bill: Bill, taken: tuple[str, ...]) -> dict[str, list[float]]:
    """The items, for a table that has other lines too. A charge named as one of those, say "peak", is "peak charge"."""
    items = {}
    for name, amounts in bill.items.items():
        label = name
        while label in taken or (label != name and label in bill.items):
            label += " charge"
        items[label] = amounts
    return items
