"""The random choices for one model, and the declarations made so far."""

import math
from collections import Counter
from dataclasses import replace

from generator.model import Declaration
from generator.values import Quantity, quantity

TAGS = {
    "sizing": "a capacity is chosen",
    "integers": "on/off units, whole units, a choice to build, or appliances",
    "commitment": "on/off units",
    "either_or": "a rule never to do both: charge and discharge, buy and sell, and the like",
    "nonconvex": "tables, regions, modes, concave curves, rewards or line losses, which integers alone do not fix",
    "curves": "a smooth curve",
    "tables": "part loads, or a table of costs",
    "regions": "an operating region",
    "modes": "a converter with modes",
    "ramps": "a limit on the change of a flow",
    "state": "something is carried from step to step",
    "storage": "a storage",
    "cyclic": "a level or temperature at the start is left to the solve",
    "totals": "a cost or limit on the whole horizon or a period: peaks, policy, variances and some constraints",
    "peaks": "a peak price",
    "tariffs": "a market with a tariff",
    "policy": "a carbon or certificate market",
    "flexible": "a load that responds",
    "shifting": "load that moves in time",
    "buildings": "a building",
    "vehicles": "a vehicle",
    "appliances": "an appliance",
    "reserves": "a reserve",
    "outages": "an outage",
    "negative_prices": "a price below zero",
    "constraints": "a constraint",
    "own_words": "a variable, an extreme or a mean by period, or a metric of one part",
    "goals": "an objective other than the least cost",
    "exergy": "a goal or constraint of exergy",
    "ratio": "a goal or constraint that is a ratio",
    "ranked": "several goals",
    "hubs": "a second hub, and links",
    "matter": "a carrier of matter",
    "networks": "a power, gas or heat network",
    "gas_network": "gas pipes, whose law is linearised about the solve before",
    "project": "the horizon stands for each of some `years`",
    "calendar": "the horizon has a start",
    "clock_change": "the clocks change within the horizon",
    "periods": "two representative periods; only if it is required",
    "stepwise": "a schedule may not hold, or cost the same, with its steps cut in two",
}
# Each of these features makes the next one rarer, and so do more steps. That keeps most solves short.
_SLOW = {"commitment", "nonconvex", "curves", "appliances", "networks", "hubs"}
_RARER_AFTER_SLOW = 0.6


class Draw:
    def __init__(self, random, without):
        self.random, self._without = random, without
        self.steps, self.step = 0, 0.0
        self.hub = ""
        self.declarations, self.tags = [], set()
        self._new_tags, self._names = set(), Counter()
        self._patience = 1.0

    @property
    def hours(self):
        return self.steps * self.step

    def chance(self, probability, *tags):
        """Whether to have a feature. Its tags go to the model, and to the next declaration."""
        assert TAGS.keys() >= set(tags), tags
        is_slow = not _SLOW.isdisjoint(tags)
        if is_slow:
            probability *= self._patience * max(6 / self.steps, 0.5)
        if self.random.random() >= probability or self._without.intersection(tags):
            return False
        if is_slow:
            self._patience *= _RARER_AFTER_SLOW
        self.tags.update(tags)
        self._new_tags.update(tags)
        return True

    def maybe(self, probability, *tags, **attributes):
        return attributes if self.chance(probability, *tags) else {}

    def some(self, probability, **attributes):
        """Each of the attributes by a chance of its own."""
        return {name: value for name, value in attributes.items() if self.chance(probability)}

    def pick(self, *options):
        return self.random.choice(options)

    def number(self, low, high, unit=""):
        return quantity(self._between(low, high), unit)

    def listed(self, low, high, unit=""):
        """A number for each step. Over several days, they follow the time of day in part."""
        numbers = []
        for step in range(self.steps):
            daytime = (1 - math.cos(step * self.step * math.tau / 24)) / 2
            share = (self.random.random() + daytime) / 2 if self.hours > 48 else self.random.random()
            numbers.append(_rounded(low + share * (high - low)))
        return Quantity(tuple(numbers), unit)

    def series(self, low, high, unit=""):
        """A series in any of its forms."""
        if not self.chance(0.25, "stepwise"):
            return self.listed(low, high, unit)
        forms = ["daily(00:00 = {}, 02:30 = {}, 15:00 = {}, 21:00 = {})", "daily([" + ", ".join(["{}"] * 24) + "])"]
        if "calendar" in self.tags:
            forms += ["weekly(mon = daily(01:00 = {}, 19:00 = {}), sun = {})", "yearly(jan = {}, feb = {}, oct = {})"]
        form = self.pick(*forms)
        return Quantity(tuple(self._between(low, high) for _ in range(form.count("{}"))), unit, form)

    def value(self, low, high, unit=""):
        """For an attribute that takes one value or a series."""
        return self.series(low, high, unit) if self.chance(0.15) else self.number(low, high, unit)

    def duration(self, most_steps):
        """Not always a whole number of steps."""
        return quantity(self.step * (self.random.randint(1, most_steps) - self.pick(0, 0, 0.4)), "h")

    def switch(self, first, end):
        """1 from one step up to another, in each day."""
        day = max(round(24 / self.step), end + 1)
        return Quantity(tuple(float(first <= step % day < end) for step in range(self.steps)))

    def name(self, stem):
        self._names[stem] += 1
        return f"{stem}{self._names[stem]}"

    def add(self, kind, name="", head="", attributes=None, modes=()):
        made = Declaration(kind, name, head, attributes or {}, tuple(modes), self.hub)
        self.declarations.append(replace(made, tags=frozenset(self._new_tags)))
        self._new_tags = set()
        return self.declarations[-1]

    def _between(self, low, high):
        return _rounded(self.random.uniform(low, high))


def _rounded(number):
    return float(f"{number:.3g}")
