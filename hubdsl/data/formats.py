"""Finds a file's table, and what its format, its provider and the lines above it lay down."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import tzinfo

from hubdsl.data.cells import Kind
from hubdsl.data.grid import Grid
from hubdsl.data.headers import Header
from hubdsl.data.options import Setting
from hubdsl.data.problems import Problem, shown
from hubdsl.data.providers import PROVIDERS, Provider
from hubdsl.data.sheet import Conventions, Sheet, find_sheet
from hubdsl.data.stated_time import says_ends, zone_above, zone_of_value
from hubdsl.data.units import is_unit, tidy

_EPW_TIME = ("year", "month", "day", "hour", "minute", "flags")
# The name, the unit, and the code for a missing value.
_EPW_VALUES = (
    ("dry_bulb_temperature", "degC", 99.9),
    ("dew_point_temperature", "degC", 99.9),
    ("relative_humidity", "%", 999),
    ("pressure", "Pa", 999999),
    ("extraterrestrial_horizontal_radiation", "W/m^2", 9999),
    ("extraterrestrial_direct_normal_radiation", "W/m^2", 9999),
    ("horizontal_infrared_radiation", "W/m^2", 9999),
    ("global_horizontal_radiation", "W/m^2", 9999),
    ("direct_normal_radiation", "W/m^2", 9999),
    ("diffuse_horizontal_radiation", "W/m^2", 9999),
    ("global_horizontal_illuminance", "lx", 999900),
    ("direct_normal_illuminance", "lx", 999900),
    ("diffuse_horizontal_illuminance", "lx", 999900),
    ("zenith_luminance", "cd/m^2", 9999),
    ("wind_direction", "degree", 999),
    ("wind_speed", "m/s", 999),
    ("total_sky_cover", None, 99),
    ("opaque_sky_cover", None, 99),
    ("visibility", "km", 9999),
    ("ceiling_height", "m", 99999),
    ("present_weather_observation", None, 10),
    ("present_weather_codes", None, 1e10),
    ("precipitable_water", "mm", 999),
    ("aerosol_optical_depth", None, 0.999),
    ("snow_depth", "cm", 999),
    ("days_since_last_snowfall", None, 99),
    ("albedo", None, 999),
    ("liquid_precipitation_depth", "mm", 999),
    ("liquid_precipitation_quantity", "h", 99),
)


def read_sheet(grid: Grid, header: Setting, of_things: bool = False) -> Sheet:
    keys = [row[0].upper() if row else "" for row in grid.rows[:20]]
    if "LOCATION" in keys and "DATA PERIODS" in keys:
        sheet = _epw(grid, grid.rows[keys.index("LOCATION")], keys.index("DATA PERIODS") + 1)
    else:
        sheet = find_sheet(grid, header, of_things)
        sheet.conventions.zone = grid.zone or zone_above(sheet.lines_above)
        sheet.conventions.stamps = "end" if says_ends(sheet.lines_above) else None
    remarks = "\n".join(",".join(row)[:5000] for row in sheet.lines_above + sheet.footer[:100]) or grid.remarks
    columns = ",".join("".join(header.levels[-1:]) for header in sheet.headers)
    first_row = ",".join(sheet.rows[0])
    for provider in PROVIDERS:
        signs = (provider.columns, columns), (provider.first_row, first_row), (provider.remarks, remarks)
        if all(re.search(pattern, text, re.I) for pattern, text in signs):
            _apply(provider, sheet, remarks)
            break
    return sheet


def _apply(provider: Provider, sheet: Sheet, remarks: str) -> None:
    found = sheet.conventions
    found.name, found.stamps = provider.name, provider.stamps or found.stamps
    found.stamps_column = provider.stamps_column
    found.typical_year |= provider.typical_year
    found.stamps_within_hour, found.stamps_drift = provider.stamps_within_hour, provider.stamps_drift
    found.zone_holds_for_days, found.ending_columns = provider.zone_holds_for_days, provider.ending_columns
    zone = provider.zone(remarks) if callable(provider.zone) else provider.zone
    if zone is not None:
        found.zone = _station_zone(zone)
    if provider.missing is not None:
        found.missing = dict.fromkeys(range(len(sheet.headers)), float(provider.missing))
    legend = re.findall(provider.legend, remarks) if provider.legend else []
    _add_units(sheet, {name: unit for name, unit in legend if is_unit(unit.strip())} | dict(provider.units))


def _add_units(sheet: Sheet, units: dict[str, str]) -> None:
    for at, header in enumerate(sheet.headers):
        if header.unit is None and is_unit(unit := units.get(header.title, "").strip()):
            sheet.headers[at] = replace(header, unit=tidy(unit))


def _station_zone(text: str) -> tzinfo:
    zone = zone_of_value(text)
    if zone is None:
        raise Problem(f"the station's time zone is {shown(text)}", "it must be the hours ahead of UTC", 1)
    return zone


def _epw(grid: Grid, location: list[str], first: int) -> Sheet:
    kept = [index for index in range(first, len(grid.rows)) if any(grid.rows[index])]
    if not kept:
        raise Problem("there are no rows of data", "download or save it again")
    headers = [Header((name,)) for name in _EPW_TIME] + [Header((name,), unit) for name, unit, _ in _EPW_VALUES]
    kinds = [Kind.TEXT if header.title == "flags" else Kind.NUMBER for header in headers]
    missing = {at: float(code) for at, (_, _, code) in enumerate(_EPW_VALUES, len(_EPW_TIME))}
    zone = _station_zone(location[8] if len(location) > 8 else "")
    rows, lines = [grid.rows[index] for index in kept], [grid.lines[index] for index in kept]
    conventions = Conventions("EPW", zone, "end", True, missing=missing)
    return Sheet(grid, headers, kinds, rows, lines, preamble=grid.rows[:first], conventions=conventions)
