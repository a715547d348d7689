"""What the formats of weather and yield data lay down: EPW, TMY3, PVGIS and Renewables.ninja."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo

from hubdsl.data.cells import Kind
from hubdsl.data.grid import Grid
from hubdsl.data.headers import Header
from hubdsl.data.options import Setting
from hubdsl.data.problems import Problem, shown
from hubdsl.data.sheet import Conventions, Sheet, find_sheet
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
_TMY3_MISSING = -9900


def read_sheet(grid: Grid, header: Setting) -> Sheet:
    keys = [row[0].upper() if row else "" for row in grid.rows[:20]]
    if "LOCATION" in keys and "DATA PERIODS" in keys:
        return _epw(grid, grid.rows[keys.index("LOCATION")], keys.index("DATA PERIODS") + 1)
    sheet = find_sheet(grid, header)
    titles = [header.title for header in sheet.headers]
    remarks = [(grid.separator or " ").join(row)[:5000] for row in sheet.preamble[:100] + sheet.footer[:100]]
    if titles[:2] == ["Date (MM/DD/YYYY)", "Time (HH:MM)"] and sheet.preamble and len(sheet.preamble[0]) > 3:
        missing = dict.fromkeys(range(len(titles)), float(_TMY3_MISSING))
        sheet.conventions = Conventions("TMY3", _fixed_zone(sheet.preamble[0][3]), "end", True, missing=missing)
    elif titles[0] in ("time", "time(UTC)") and re.fullmatch(r"\d{8}:\d{4}", sheet.rows[0][0]):
        sheet.conventions = Conventions("PVGIS", UTC, None, titles[0] != "time", stamps_within_hour=True)
        legend = (re.fullmatch(r"(\S+): .*\(([^()]+)\)\W*", remark) for remark in remarks)
        _add_units(sheet, {entry[1]: entry[2] for entry in legend if entry and is_unit(entry[2])})
    elif "time" in titles and any("renewables.ninja" in remark.lower() for remark in remarks):
        sheet.conventions = Conventions("Renewables.ninja", UTC)
        units = re.search(r"units\W*\{([^}]*)", " ".join(remarks).replace('"', ""))
        _add_units(sheet, dict(re.findall(r"(\w+): ?([^,;]+)", units[1])) if units else {})
    return sheet


def _add_units(sheet: Sheet, units: dict[str, str]) -> None:
    for at, header in enumerate(sheet.headers):
        if header.unit is None and is_unit(unit := units.get(header.title, "").strip()):
            sheet.headers[at] = replace(header, unit=tidy(unit))


def _fixed_zone(hours: str) -> tzinfo:
    try:
        return timezone(timedelta(minutes=round(60 * float(hours))))
    except (ValueError, OverflowError):
        raise Problem(f"the station's time zone is {shown(hours)}", "it must be the hours ahead of UTC", 1) from None


def _epw(grid: Grid, location: list[str], first: int) -> Sheet:
    kept = [index for index in range(first, len(grid.rows)) if any(grid.rows[index])]
    if not kept:
        raise Problem("there are no rows of data", "download or save it again")
    headers = [Header((name,)) for name in _EPW_TIME] + [Header((name,), unit) for name, unit, _ in _EPW_VALUES]
    kinds = [Kind.TEXT if header.title == "flags" else Kind.NUMBER for header in headers]
    missing = {at: float(code) for at, (_, _, code) in enumerate(_EPW_VALUES, len(_EPW_TIME))}
    zone = _fixed_zone(location[8] if len(location) > 8 else "")
    rows, lines = [grid.rows[index] for index in kept], [grid.lines[index] for index in kept]
    return Sheet(grid, headers, kinds, rows, lines, conventions=Conventions("EPW", zone, "end", True, missing=missing))
