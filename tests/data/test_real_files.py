"""Downloads as they came. The expected figures are those in the folder's SOURCES.md."""

from pathlib import Path

import pytest

from hubdsl.data import DataFiles, ReadOptions

DATA = Path(__file__).parents[2].parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the shared data is not there")


@pytest.mark.parametrize(
    ("name", "column", "steps", "total"),
    [
        ("pvgis_tmy_45N_8E.csv", "G(h)", 8760, 1435861),
        ("doe_chicago_hospital_electric.dat", None, 8760, 1),
        ("doe_chicago_hospital_cooling.dat", None, 8760, 1),
        ("oemof_district_heating_2019.csv", "heat", 8760, 66496.441),
        ("oemof_home_pv_2020.csv", "electricity", 8784, 2099.656),
        ("oemof_storage_investment_8760.csv", "wind", 8760, 3085.699),
        ("tsam_testdata.csv", "load", 8760, 3944280.536),
    ],
)
def test_sums(read, name, column, steps, total):
    assert read(DATA / name, column, steps).mean.sum() == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "column", "steps", "first", "unit"),
    [
        ("smard_en_prices_2020.csv", "Germany/Luxembourg", 24, 41.88, "€/MWh"),
        ("pvgis_hourly_sample.csv", "T2m", 14, 3.44, "degC"),
        ("pvgis_tmy_45N_8E_JANUARY_ONLY.epw", "dry_bulb", 744, 2.04, "degC"),
        ("tmy3_greensboro_JANUARY_ONLY.csv", "Dry-bulb", 744, 10, "degC"),
        ("oemof_simple_dispatch.csv", "wind", 120, 0.278, None),
        ("calliope_urban_demand.csv", ("demand_heat", "X2"), 8760, 128.2103003, None),
        ("calliope_urban_export_price.csv", None, 8760, -0.030204, None),
    ],
)
def test_first_values(read, name, column, steps, first, unit):
    found = read(DATA / name, column, steps)
    assert (found.mean[0], found.unit, found.warnings) == (first, unit, [])


def test_german_prices_through_both_clock_changes(read):
    found = read(DATA / "smard_de_prices_2024.csv", "Deutschland/Lux", 4 * 8784, "2024-01-01", "Europe/Berlin", 15)
    assert found.mean.sum() / 4 == pytest.approx(689649.70)


def test_a_typical_year_goes_round(read):
    found = read(DATA / "pvgis_tmy_45N_8E.csv", "G(h)", 8760, "2025-01-01", "Europe/Rome")
    assert found.mean.sum() == pytest.approx(1435861)


def test_thousands_commas(read, refusal):
    path = DATA / "smard_en_load_forecast_2020.csv"
    assert "`11,554`" in refusal(path)
    assert read(path, decimal=".").rate[0] == 11554 + 11426 + 11307 + 11186
    assert read(DATA / "smard_en_generation_2020.csv", "Biomass").rate[0] == 1216 + 1218 + 1215 + 1213


def test_a_truncated_weather_file(refusal):
    assert "row 752: the data ends" in refusal(DATA / "pvgis_tmy_45N_8E_JANUARY_ONLY.epw", "dry_bulb", 8760)


def test_pipes():
    table = DataFiles().table(DATA / "destest_pipes.csv", ReadOptions())
    assert (table.names[2], table.units[2], table.rows[0][:3]) == ("Length", "m", ["SimpleDistrict_7", "f", 12])


def test_the_epw_of_pvgis_agrees_with_its_csv(values):
    days = (240, "2025-01-10", "Europe/Rome")
    epw = values(DATA / "pvgis_tmy_45N_8E_JANUARY_ONLY.epw", "global_horizontal_radiation", *days)
    assert epw == values(DATA / "pvgis_tmy_45N_8E.csv", "G(h)", *days)
