"""Every unit, against Pint's own definitions."""

import pint
import pytest

from hubdsl.quantities import units

PINT = pint.UnitRegistry()
# Where Pint has another name, or means something else by ours.
IN_PINT = {"%": "percent", "a": "common_year", "year": "common_year", "years": "common_year", "degC": "delta_degC"}
IN_PINT |= {
    "m2": "m^2",
    "km2": "km^2",
    "m3": "m^3",
    "kcal": "kcal_it",
    "Gcal": "Gcal_it",
    "Btu": "Btu_it",
    "kBtu": "kBtu_it",
}
IN_PINT |= {"therm": "1e5 * Btu_it", "MMBtu": "MBtu_it", "kt": "kilotonne", "var": "VA", "kvar": "kVA", "Mvar": "MVA"}
COMPOUND = ["kW/m^2/K", "W/(m^2*K)", "1/h", "kg*kWh^-1", "MW^0.5*h", "bar^2*h^2/m^6", "kJ/kg/K", "m³/s"]


@pytest.mark.parametrize("text", [*sorted(units._DERIVED.keys() - {"ct"}), *COMPOUND])
def test_unit(text):
    ours = units.parse_unit(text)
    base = "*".join(f"{name}^{power}" for name, power in ours.dimension.powers) or "dimensionless"
    theirs = PINT.Quantity(PINT.parse_expression(IN_PINT.get(text, text))).to(base)
    assert ours.factor == pytest.approx(theirs.magnitude, rel=1e-9)


@pytest.mark.parametrize(("text", "euros"), [("ct/kWh", 0.01), ("kEUR/MWh", 1), ("MEUR/GWh", 1)])
def test_money(text, euros):
    assert units.parse_unit(text) == units.Unit(euros, units.Dimension.of(EUR=1, kWh=-1))
