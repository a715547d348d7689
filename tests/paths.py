"""Small models with stages. One step of 8760 h stands for a year."""

from support import hub

YEAR = 8760
THREE = "stages { years = [2020, 2030, 2040], end = 2050 }\neconomics { discount_rate = 0 % }\n"
GROWING = "demand load: electricity { profile = by_stage(2020 = 10, 2030 = 30, 2040 = 30) kW }\n"
FALLING = "capex = by_stage(2020 = 400, 2030 = 200, 2040 = 100) EUR/kW"
GRID = "market grid: electricity { buy_price = 1 EUR/kWh, carbon = 1 kg/kWh }\n"
CLEAN = "market clean: electricity { buy_price = by_stage(2020 = 4, 2030 = 3, 2040 = 2) EUR/kWh }\n"
TWO_MARKETS = GRID + CLEAN + "demand load: electricity { profile = 1 kW }\n"


def path(body, stages=THREE, **options):
    return hub(stages + body, YEAR, "8760 h", **options)


def solve(body, stages=THREE, **options):
    return path(body, stages).solve(gap=1e-9, **options)


def plant(sizing="", more=f"{FALLING}, lifetime = 20 a"):
    return f"source plant: electricity {{ capacity = optimal({sizing}), {more} }}\n"


def by_stage(result, figure, name):
    return [getattr(stage, figure)[name] for stage in result.stages.values()]
