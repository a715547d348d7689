"""The values of attributes. Each renders as text, and lets its quantities be changed. Any other value is a string."""

from dataclasses import dataclass, replace

PAST = (
    "output_before",
    "monthly_peak_before",
    "yearly_peak_before",
    "owed_before",
    "shift_window_before",
    "run_before",
    "hours_before",
    "mean_before",
    "discharged_before",
    "monthly_energy_before",
    "net_energy_before",
    "monthly_bill_before",
    "yearly_bill_before",
    "past_peaks",
    "initial_pressure",
    "final_pressure",
    "supply_before",
    "return_before",
    "final_heat",
)


@dataclass(frozen=True)
class Quantity:
    """A number or a series. `form` has a `{}` for each number; without it, there is one number or one for each step."""

    numbers: tuple[float, ...]
    unit: str = ""
    form: str = ""
    size_power: int | None = None
    """The power of the hub's size that it grows with, where its unit does not tell."""

    @property
    def is_listed(self):
        return not self.form and len(self.numbers) > 1

    def times(self, factor):
        return replace(self, numbers=tuple(number * factor for number in self.numbers))

    def __str__(self):
        numbers = [f"{number:.15g}" for number in self.numbers]
        if self.form:
            return f"({self.form.format(*numbers)}) {self.unit}".strip()
        return f"{'[' + ', '.join(numbers) + ']' if self.is_listed else numbers[0]} {self.unit}".strip()


class Formula:
    """An expression with a `{}` for each of its terms."""

    def __init__(self, form, *terms):
        self.form, self.terms = form, terms

    def __str__(self):
        return self.form.format(*self.terms)


@dataclass(frozen=True)
class Optimal:
    arguments: dict[str, Quantity]

    def __str__(self):
        return f"optimal({', '.join(f'{name} = {value}' for name, value in self.arguments.items())})"


def quantity(number, unit=""):
    return Quantity((float(number),), unit)


def map_quantities(value, change):
    match value:
        case Quantity():
            return change(value)
        case Formula():
            return Formula(value.form, *(map_quantities(term, change) for term in value.terms))
        case Optimal():
            return Optimal({name: change(argument) for name, argument in value.arguments.items()})
    return value
