"""`gen` is January in Italian, and a generator in most tables."""

import pytest
from support import hub


@pytest.mark.parametrize("names", [("gen_1", "gen_2", "wind"), ("coal", "gen1", "gen2"), ("mar_1", "oct_2", "pv")])
def test_a_table_keeps_its_rows_among_names_that_look_like_dates(tmp_path, names):
    (tmp_path / "units.csv").write_text("name,size [kW]\n" + "".join(f"{name},5\n" for name in names))
    text = 'for u in table("units.csv") { source {u.name}: heat { capacity = u.size } }\nsink spill: heat'
    assert list(hub(text, folder=tmp_path).graph.parts) == [*names, "spill"]
