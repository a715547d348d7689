"""Seeded models over the whole language, and relations between their results that need no oracle."""

from generator.draw import TAGS
from generator.hubs import generate
from generator.model import Declaration, Model
from generator.values import Formula, Optimal, Quantity

__all__ = ["TAGS", "Declaration", "Formula", "Model", "Optimal", "Quantity", "generate"]
