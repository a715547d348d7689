"""A load of 10 kW of heat for one hour, from a boiler of 50 % on gas at 1 EUR/kWh, costs 20 EUR."""

import pytest
from support import close, error, hub, model

import hubdsl
from hubdsl.cli.main import main

PLANT = """
param gas_price = 1 EUR/kWh
market supply: gas { buy_price = gas_price }
converter boiler: gas -> 0.5 heat
demand load: heat { profile = 10 kW }
"""
DISTRICT = "market district: heat { buy_price = 0.5 EUR/kWh }"


def cost(plant):
    return plant.solve().metrics["cost"]


def cost_of(variants, name="v", **options):
    return cost(hub(PLANT + variants, variant=name, **options))


@pytest.mark.parametrize(
    ("variants", "expected"),
    [
        ("variant v { gas_price = 2 EUR/kWh, load.profile = 5 kW }", 20),
        ("variant v { gas_price = 2 EUR/kWh }", 40),
        ("variant v { param gas_price = 3 EUR/kWh }", 60),
        ("variant v { converter boiler: gas -> 0.8 heat }", 12.5),
        (f"variant v {{ {DISTRICT} }}", 5),
        (f"{DISTRICT}\nvariant v {{ without district }}", 20),
        (f"{DISTRICT}\nvariant v {{ constraint half: district.buy <= 5 kW }}", 12.5),
        (f"{DISTRICT}\nminimize cost\nvariant v {{ minimize total(district.buy) }}", 20),
        ("variant v { horizon { length = 2 h } }", 40),
        ("variant a { gas_price = 2 EUR/kWh }\nvariant v: a { load.profile = 1 kW }", 4),
        ("variant a { gas_price = 2 EUR/kWh }\nvariant b { gas_price = 3 EUR/kWh }\nvariant v: a + b", 60),
        (f"{DISTRICT}\nvariant a {{ district.buy_price = 0 EUR/kWh }}\nvariant v: a {{ without district }}", 20),
        (f"{DISTRICT}\nvariant a {{ without district }}\nvariant b {{ without district }}\nvariant v: a + b", 20),
    ],
)
def test_a_variant_changes_the_base(variants, expected):
    assert cost_of(variants) == close(expected)


def test_a_shared_parent_is_applied_once():
    variants = """variant a { gas_price = 2 EUR/kWh }
        variant b: a { gas_price = 3 EUR/kWh }
        variant c: a { load.profile = 1 kW }
        variant v: b + c"""
    assert cost_of(variants) == close(6)


def test_parts_of_a_hub_are_named_with_dots():
    site = hub(f"""hub north {{ {PLANT}\n{DISTRICT} }}
        variant bare {{ without north.district }}
        variant better: bare {{ converter north.boiler: gas -> 0.8 heat }}""")
    assert site.variants == ["bare", "better"]
    assert [cost(site.variant(name)) for name in ("base", "bare", "better")] == close([5, 20, 12.5])


def test_without_takes_the_part_and_leaves_its_carrier():
    assert cost_of("market heat: heat { buy_price = 0 EUR/kWh }\nvariant v { without heat }") == close(20)


def test_a_variant_changes_what_was_imported(tmp_path):
    (tmp_path / "plant.hub").write_text(PLANT + DISTRICT)
    plant = hub('import "plant.hub"\nvariant v { without district }', folder=tmp_path, variant="v")
    assert cost(plant) == close(20)
    assert hubdsl.Builder(plant).build().input_files == plant.input_files == [tmp_path / "plant.hub"]


def test_set_wins_over_a_variant():
    text = PLANT + "variant v { gas_price = 2 EUR/kWh, load.profile = 1 kW }"
    assert cost(hub(text, set={"gas_price": "5 EUR/kWh"}).variant("v")) == close(10)
    assert cost(hub(text).variant("v").with_values({"gas_price": "5 EUR/kWh"})) == close(10)


def test_set_may_name_what_only_some_variants_have():
    text = PLANT + f"variant v {{ {DISTRICT} }}"
    base = hub(text, set={"district.buy_price": "0.1 EUR/kWh"})
    assert [cost(base), cost(base.variant("v"))] == close([20, 1])
    assert "has no effect" in base.warnings[0].message
    assert "cannot set `distrct.buy_price`" in error(text, set={"distrct.buy_price": "0.1 EUR/kWh"})


def test_the_builder_goes_on_from_a_variant():
    plant = hub(PLANT + f"variant v {{ {DISTRICT}, gas_price = 2 EUR/kWh }}", variant="v")
    assert cost(hubdsl.Builder(plant).remove("district").build()) == close(40)


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        ("variant w { }", "there is no variant `v`"),
        ("variant v: w { }", "there is no variant `w`"),
        ("variant v: v { }", "builds on itself: v -> v"),
        ("variant v: w { }\nvariant w: v { }", "builds on itself: v -> w -> v"),
        ("variant v { }\nvariant v { }", "declared already"),
        ("variant base { }", "`base` is the name"),
        ("variant { }", "needs a plain name"),
        ("variant a { }\nvariant v: 2 a { }", "builds on others as in"),
        ("variant v { without boilr }", "did you mean `boiler`?"),
        ("variant v { without south.boiler }", "there is no hub `south`"),
        ("variant v { without boiler: load }", "takes one name"),
        ("variant v { gas_prize = 2 EUR/kWh }", "did you mean `gas_price`?"),
        ("variant v { gas_price = 2 EUR/kWh, gas_price = 3 EUR/kWh }", "gives `gas_price` already"),
        ("variant v { import library }", "top level"),
        ("variant v { hub h { variant w { } } }", "top level"),
        ("variant v { }\nwithout boiler", "inside a variant"),
        ("variant w { = }\nvariant v: w { }", "unexpected"),
    ],
)
def test_mistakes_are_named(variants, message):
    assert message in error(PLANT + variants, variant="v")


def test_check_covers_every_variant():
    (found,) = hub(PLANT + "variant fine { }\nvariant wrong { load.profile = 3 EUR }").check()
    assert found.severity == "error"
    assert "in the variant `wrong`" in str(found)


def test_a_param_is_unused_only_if_no_variant_reads_it():
    plant = hub(PLANT + "param dear = 2 EUR/kWh\nparam idle = 1\nvariant v { supply.buy_price = dear }")
    for checked in (plant, plant.variant("v")):
        assert [found.message for found in checked.check()] == ["the param `idle` is never used"]


def test_commands_take_a_variant(tmp_path, capsys):
    (path := tmp_path / "m.hub").write_text(model(PLANT + "variant v { gas_price = 2 EUR/kWh }\nvariant w { x = 1 }"))
    assert main(["solve", str(path), "--variant", "v", "--json"]) == 0
    assert '"cost": 40.0' in capsys.readouterr().out
    assert main(["check", str(path), "--variant", "v"]) == 0
    assert main(["check", str(path)]) == 1
