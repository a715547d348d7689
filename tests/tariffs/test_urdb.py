import json

import numpy as np
import pytest
from support import SHARED, close, needs_shared
from tariffs.records import EXPORTS, FEATURES, load_and_sun, record, sam_bill, site

import hubdsl
from hubdsl.components.tariffs.billing import Billing

_, METERED, BILLED = EXPORTS
# From NREL-PySAM 7.1.1: the bills of January, of July and of the year.
SAM = [
    (20, "plain", None, 21382.56, 15630.82, 239259.80),
    (21, "rising", None, 14521.73, 12898.70, 229452.57),
    (22, "falling", None, 12379.71, 17144.21, 209856.12),
    (23, "shared", None, 24073.56, 17064.11, 256515.18),
    (24, "daily", None, 27001.77, 24038.93, 251815.84),
    (25, "per_kw", None, 22979.34, 30673.01, 251653.10),
    (26, "nested", None, 13985.33, 18446.02, 171079.79),
    (27, "ratchet", None, 11894.08, 14765.54, 184784.02),
    (28, "minimum", None, 18000.00, 18000.00, 265287.38),
    (30, "rising", METERED, 20692.66, 15970.11, 164042.03),
    (32, "shared", METERED, 23612.02, 11336.60, 158716.41),
    (34, "per_kw", METERED, 8982.93, 5502.23, 111003.23),
    (36, "ratchet", METERED, 19934.28, 6635.43, 132959.98),
    (38, "plain", BILLED, 20083.08, 18163.10, 176755.24),
    (40, "falling", BILLED, 9636.51, 7722.98, 137889.82),
    (42, "daily", BILLED, 16915.26, 9623.49, 143831.32),
    (44, "nested", BILLED, 24807.54, 9598.60, 167501.33),
    (46, "minimum", BILLED, 13285.82, 10934.88, 184616.50),
]


def cents(expected):
    return pytest.approx(expected, abs=0.01)


def monthly(folder, given, load, sun, **tariff):
    """The bill of fixed flows needs no solve."""
    found = site(folder, given, load, sun, **tariff).graph.parts["grid"]["tariff"]
    return sum(Billing(found, np.maximum(load - sun, 0), np.maximum(sun - load, 0)).items.values())


@pytest.mark.parametrize(("seed", "feature", "exports", "january", "july", "year"), SAM)
def test_a_generated_record_gives_the_bill_that_sam_gave(tmp_path, seed, feature, exports, january, july, year):
    bills = monthly(tmp_path, record(seed, feature, exports), *load_and_sun(seed, exports))
    assert [bills[0], bills[6], bills.sum()] == cents([january, july, year])


def test_the_solve_of_a_year_proves_the_bill_of_sam(tmp_path):
    seed, feature, exports, *_, year = next(row for row in SAM if row[1] == "falling")
    result = site(tmp_path, record(seed, feature, exports), *load_and_sun(seed, exports)).solve(gap=1e-8)
    assert (result.status, result.metrics["cost"], result.goals[0].bound) == ("optimal", cents(year), cents(year))


@pytest.mark.parametrize("feature", FEATURES)
def test_every_month_agrees_with_sam_under_net_metering(tmp_path, feature):
    pytest.importorskip("PySAM")
    given, flows = record(3, feature, METERED), load_and_sun(3, METERED)
    assert monthly(tmp_path, given, *flows) == cents(sam_bill(given, *flows))


def test_a_surplus_of_one_period_is_paid_out_as_in_sam(tmp_path):
    pytest.importorskip("PySAM")
    given = record(4, "rising", METERED) | {"energyweekdayschedule": [[0] * 24 for _ in range(12)]}
    given["energyweekendschedule"] = [[0] * 24 for _ in range(12)]
    tariff = '[urdb("record.json"), net_metering(surplus_price = 0.03 USD/kWh, settled_in = "aug")]'
    load, sun = load_and_sun(4, METERED)
    expected = sam_bill(given, load, 2 * sun, ur_nm_yearend_sell_rate=0.03, ur_nm_credit_month=7)
    assert sum(expected) < sum(sam_bill(given, load, 2 * sun, ur_nm_credit_month=7)) - 100
    assert monthly(tmp_path, given, load, 2 * sun, tariff=tariff) == cents(expected)


def test_a_yearly_minimum_agrees_with_sam(tmp_path):
    pytest.importorskip("PySAM")
    given, flows = record(4, "rising") | {"mincharge": 400_000, "minchargeunits": "$/year"}, load_and_sun(4, None)
    assert monthly(tmp_path, given, *flows) == cents(sam_bill(given, *flows))


@needs_shared
@pytest.mark.parametrize(
    "name", ["daily_charge", "declining_blocks", "entergy_large_tou", "rising_blocks", "sce_gs2_tou"]
)
def test_a_real_record_agrees_with_sam(tmp_path, name):
    """SAM has a daily charge for 365/12 days in each month, so only the year's sum is the same."""
    pytest.importorskip("PySAM")
    given, flows = json.loads((SHARED / "data" / f"urdb_{name}.json").read_bytes()), load_and_sun(1, METERED)
    ours, theirs = (
        monthly(tmp_path, given, *flows, tariff='[urdb("record.json"), net_metering()]'),
        sam_bill(given, *flows),
    )
    assert ours.sum() == cents(sum(theirs))
    assert name == "daily_charge" or ours == cents(theirs)


FLAT = {"energyratestructure": [[{"rate": 0.1}]]}


def day(folder, given, arguments="", start="2025-07-04", encoding="utf-8"):
    """A Friday at 10 kW."""
    (folder / "rate.json").write_text(given if isinstance(given, str) else json.dumps(given), encoding=encoding)
    (folder / "day.hub").write_text(f"""horizon {{ length = 24 h, start = "{start}" }}
carrier electricity
market grid: electricity {{ tariff = urdb("rate.json"{arguments}) }}
demand site: electricity {{ profile = 10 kW }}""")
    return hubdsl.load(folder / "day.hub")


def test_a_holiday_follows_the_weekend(tmp_path):
    given = {
        "energyratestructure": [[{"rate": 0.1}], [{"rate": 0.3}]],
        "energyweekdayschedule": [[1] * 24] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
    }
    assert day(tmp_path, given).solve().metrics["cost"] == close(72)
    assert day(tmp_path, given, ', holidays = ["07-04"]').solve().metrics["cost"] == close(24)


def test_fuel_adjustments_and_coincident_rates_are_billed(tmp_path):
    given = FLAT | {
        "fueladjustmentsmonthly": [0] * 6 + [0.02] + [0] * 5,
        "coincidentratestructure": [[{"rate": 0}], [{"rate": 31}]],
        "coincidentrateschedule": [[0] * 17 + [1] + [0] * 6] * 12,
    }
    assert day(tmp_path, given).solve().cost_items == close({"energy_charge": 28.8, "coincident_charge": 10})


def test_a_field_that_is_not_modelled_is_named(tmp_path):
    given = {"energyratestructure": [[{"rate": 0.1, "rider": 1}]], "demandreactivepowercharge": 0.5, "utility": "A"}
    (warning,) = day(tmp_path, given | {"demandratchetpercentage": [0] * 12}).solve().warnings
    assert "leaves out `demandreactivepowercharge`, `energyratestructure.rider`, which" in warning.message


def test_an_answer_of_the_database_is_read_in_any_unicode(tmp_path):
    items = [FLAT | {"label": "a"}, {"label": "b", "fixedChargeFirstMeter": "3", "fixedChargeUnits": "$/day"}]
    assert day(tmp_path, {"items": items}, ', label = "b"', encoding="utf-16").solve().metrics["cost"] == close(3)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("{", "line 1, column 2"),
        ({"error": "no key"}, "no record with a charge"),
        ({"items": [FLAT, FLAT]}, "holds 2 records"),
        ({"energyratestructure": [[{"rate": "0,1"}]]}, '`energyratestructure.rate` holds "0,1"'),
        ({"energyratestructure": [[{"rate": None}]]}, "`energyratestructure.rate` holds null"),
        ({"energyratestructure": [[{"rate": 1}]] * 2}, "lacks `energyweekdayschedule`"),
        (FLAT | {"energyweekdayschedule": [[1] * 24] * 12}, "names the period 1"),
        (FLAT | {"energyweekdayschedule": [[0] * 23] * 12}, "12 lists of 24"),
        ({"energyratestructure": [[{"rate": 1, "max": 5, "unit": "kWh/hp"}, {"rate": 2}]]}, "kwh/hp"),
        ({"flatdemandstructure": [[{"rate": 1}]], "flatdemandunit": "hp"}, "`flatdemandunit` is `hp`"),
    ],
)
def test_a_damaged_record_is_refused(tmp_path, given, words):
    with pytest.raises(hubdsl.ModelError) as caught:
        day(tmp_path, given)
    assert "rate.json" in str(caught.value) and words in str(caught.value)
