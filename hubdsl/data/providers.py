"""What is known of each provider's files and cannot be read from them. The facts are from the providers' own notes.

To add a provider, add an entry here and a small file in its layout to tests/data/test_providers.py.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Provider:
    """The first entry whose three patterns are all found in a file is its provider. Rows are joined by commas."""

    name: str
    columns: str = ""  # in the row of names
    first_row: str = ""  # in the first row of data
    remarks: str = ""  # in the lines above and below the table

    zone: str | Callable[[str], str | None] | None = None  # a name or hours ahead of UTC, or from the remarks
    zone_holds_for_days: bool = False  # otherwise rows of whole days are the horizon's days
    stamps: str | None = None
    stamps_column: str | None = None  # in lower case, where another column has stamps too
    ending_columns: str | None = None  # these alone are of the time before their stamp, which gets a warning
    stamps_within_hour: bool = False  # ten past stands for its whole hour
    stamps_drift: bool = False  # rows are an hour apart in solar time
    typical_year: bool = False
    missing: float | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    legend: str | None = None  # finds pairs of a column's name and its unit in the remarks


def _of_station(remarks: str) -> str:
    """The fourth of seven cells, counted from the end since the station's name may hold a comma."""
    cells = remarks.partition("\n")[0].rstrip(",").split(",")
    return cells[-4] if len(cells) >= 7 else "".join(cells[3:4])


def _by_longitude(remarks: str) -> str | None:
    longitude = re.search(r"(?i)Longitude +(-?\d{1,3}(?:\.\d+)?)", remarks)
    return str(round(float(longitude[1]) / 15)) if longitude else None


_PVGIS = Provider(
    "PVGIS",
    "^time(,|$)",
    r"^\d{8}:\d{4}(,|$)",
    zone="UTC",
    stamps_within_hour=True,
    legend=r"(?m)^(\S+): .*\(([^()]+)\)\W*$",
)
_DWD = Provider("DWD", r"^(?=.*\bSTATIONS_ID\b)(?=.*\bMESS_DATUM\b)", stamps_column="mess_datum", missing=-999)

PROVIDERS = (
    # Its header gives the site's zone, but the rows are those of its CSV, in UTC.
    Provider(
        "EPW from PVGIS",
        remarks=r"(?s)^LOCATION,(unknown,-,unknown,ECMWF/ERA|.*Irradiance Time Offset)",
        zone="UTC",
    ),
    _PVGIS,
    replace(_PVGIS, columns=r"^time\(UTC\)", typical_year=True),
    Provider(
        "TMY3",
        r"^Date \(MM/DD/YYYY\),Time \(HH:MM\)",
        remarks="^([^,]*,){3}",
        zone=_of_station,
        stamps="end",
        typical_year=True,
        missing=-9900,
    ),
    Provider(
        "Renewables.ninja",
        "(^|,)time(,|$)",
        remarks=r"(?i)renewables\.ninja",
        zone="UTC",
        zone_holds_for_days=True,
        legend=r'(\w+)"?: ?"?([^,;"{}\n]+)',
    ),
    Provider("NSRDB", remarks="^Source,Location ID,", stamps_within_hour=True),
    Provider("NASA POWER", "^YEAR,MO,DY,HR,", remarks=r"(?s)-BEGIN HEADER-.* in LST", zone=_by_longitude, missing=-999),
    Provider("NASA POWER", "^YEAR,MO,DY,", remarks="-BEGIN HEADER-", missing=-999),
    Provider(
        "Open-Meteo",
        remarks="latitude,longitude,(elevation|generationtime_ms),utc_offset_seconds,",
        ending_columns=r"(?!.*_instant)\w*(radiation|irradiance)(?!_sum)",
    ),
    replace(_DWD, columns=_DWD.columns + ".*_WOZ", zone="UTC", stamps="end", stamps_drift=True),
    # Before 2000, some of its series are in Central European Time.
    replace(_DWD, columns=_DWD.columns + ".*(GS|RWS)_10", first_row=r"\b2\d{11}\b", zone="UTC", stamps="end"),
    replace(_DWD, first_row=r"\b2\d{9}", zone="UTC"),
    _DWD,
    Provider("KNMI", "^STN,YYYYMMDD,HH?,", zone="UTC", stamps="end"),
    Provider("MeteoSwiss", r"^station_abbr,reference_timestamp,\w{6}[hsz]\w(,|$)", zone="UTC", stamps="end"),
    Provider("AEMO", "^REGION,SETTLEMENTDATE,", zone="+10:00", stamps="end"),
)
