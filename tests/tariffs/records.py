"""Generated URDB records and loads, and their bills by NREL-PySAM and by hubdsl."""

import copy
import json

import numpy as np

import hubdsl

HOURS = np.arange(8760)
# 2018 begins on a Monday and has no leap day, as SAM's year does.
SITE = """horizon { length = 8760 h, start = "2018-01-01" }
carrier electricity
param load
param sun
market grid: electricity { tariff = %s }
demand site: electricity { profile = load * 1 kW }
source pv: electricity { capacity = 1000 kW, availability = sun / 1000, must_take = true }
"""
FEATURES = ("plain", "rising", "falling", "shared", "daily", "per_kw", "nested", "ratchet", "minimum")
EXPORTS = (None, "Net Metering", "Net Billing Instantaneous")


def load_and_sun(seed, exports):
    """In kW. Sines and whole-number arithmetic give the same series with any version of NumPy."""
    day, year = np.sin((HOURS % 24 - 6) * np.pi / 12), np.sin((HOURS / 8760 - 0.22) * 2 * np.pi)
    load = 100 + 30 * day + 35 * np.cos(HOURS / 8760 * 4 * np.pi + seed) + (HOURS**2 * (seed + 7) % 101) * 0.4
    return load, np.maximum(day, 0) * (210 + 170 * year) * (1 - HOURS // 24 % 5 / 10) * bool(exports)


def record(seed, feature, exports=None):
    def drawn(low, high, k):
        return round(low + (high - low) * ((seed * 37 + k * 61 + 11) % 97) / 97, 4)

    def tiers(period):
        rate, up = drawn(0.08, 0.25, period), drawn(0.01, 0.03, 9)
        rows = {
            "rising": [(20_000, "kWh", 0), (70_000, "kWh", up), (None, "kWh", 3 * up)],
            "falling": [(20_000, "kWh", 0), (80_000, "kWh", -up), (None, "kWh", -2 * up)],
            "shared": [(30_000, "kWh", 0), (None, "kWh", rate * drawn(-0.4, 0.6, period + 4))],
            "daily": [(900, "kWh daily", 0), (None, "kWh daily", up)],
            "per_kw": [(150, "kWh/kW", 0), (400, "kWh/kW", -up), (None, "kWh/kW", -2 * up)],
            "nested": [
                *((200, "kWh/kW", 0), (5000, "kWh", 0), (35_000, "kWh", -up / 2), (None, "kWh", -up)),
                *((400, "kWh/kW", -1.5 * up), (None, "kWh/kW", -2 * up)),
            ],
        }.get(feature, [(None, "kWh", 0)])
        sell = {"sell": drawn(0.02, 0.05, period)} if exports and "Billing" in exports else {}
        return [
            {"rate": rate + more, "adj": 0.004, "unit": unit, **({"max": most} if most else {}), **sell}
            for most, unit, more in rows
        ]

    def schedule(opens, closes):
        return [[2 * (5 <= month < 9) + (opens <= hour < closes) for hour in range(24)] for month in range(12)]

    beyond = {"rising": 4, "falling": -3}.get(feature)
    demand = [
        [{"rate": rate, "max": 150}, {"rate": rate + beyond}] if beyond else [{"rate": rate}]
        for rate in (drawn(4, 15, k) for k in range(6))
    ]
    found = {
        "energyratestructure": [tiers(period) for period in range(4)],
        "energyweekdayschedule": schedule(10 + seed % 2, 19),
        "energyweekendschedule": schedule(0, 0),
        "demandratestructure": demand[:4],
        "demandweekdayschedule": schedule(14, 20 + seed % 3),
        "demandweekendschedule": schedule(0, 0),
        "flatdemandstructure": demand[4:],
        "flatdemandmonths": [int(4 <= month < 10) for month in range(12)],
        "fixedchargefirstmeter": drawn(20, 300, 3),
        "fixedchargeunits": "$/month",
    }
    if feature == "ratchet":  # SAM's converter would bill each time-of-use period on the month's ratcheted peak
        named = {"lookbackmonths": [month in (0, 5, 6) for month in range(12)]}
        found = {name: value for name, value in found.items() if not name.startswith("demand")}
        found |= {"lookbackpercent": 0.9} | (named if seed % 2 else {"lookbackrange": 2 + seed % 9})
    found |= {"mincharge": 7000 if exports else 18_000, "minchargeunits": "$/month"} if feature == "minimum" else {}
    return found | ({"dgrules": exports} if exports else {})


def sam_bill(given, load, sun, **settings):
    """Each month's bill."""
    from PySAM import Utilityrate5
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    rates = URDBv8_to_ElectricityRates(copy.deepcopy(given))
    if "fixedmonthlycharge" in given:  # an older field, which the converter passes over
        rates["ur_monthly_fixed_charge"] = given["fixedmonthlycharge"]
    if rates["ur_enable_billing_demand"]:  # the converter lets no month count its own peak in full
        named = given.get("lookbackmonths", [True] * 12)
        rates["ur_billing_demand_lookback_percentages"] = [[100 * given["lookbackpercent"] * on, 1] for on in named]
        rates["ur_billing_demand_lookback_period"] = given.get("lookbackrange", 11)
        rates["ur_yearzero_usage_peaks"] = [0] * 12
    model = Utilityrate5.new()
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_nm_credit_month": 11} | rates | settings)
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": sun.tolist(), "degradation": [0]})
    model.Load.assign({"load": load.tolist()})
    model.execute()
    return list(model.Outputs.year1_monthly_utility_bill_w_sys)


def site(folder, given, load, sun, tariff='urdb("record.json")'):
    (folder / "record.json").write_text(json.dumps(given))
    (folder / "site.hub").write_text(SITE % tariff)
    return hubdsl.load(folder / "site.hub", set={"load": load, "sun": sun})
