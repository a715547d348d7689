"""MATPOWER cases: a made-up one whose costs are worked out on paper, and PGLib's with their published optima."""

import pytest
from support import SHARED, needs_shared

import hubdsl
from hubdsl.cli.main import main

CASE = """function mpc = made_up
%{
mpc.bus = [];
%}
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  10 3 0 0 0 0 1 1 0 20 1 1.1 0.9;  % it's the reference
  25 1 100 10 0 0 1 1 0 20 1 1.1 0.9
  7, 1, -20, 0, 0, 0, 1, 1, 0, ...
    10, 1, 1.1, 0.9;
  8 4 50 0 0 0 1 1 0 20 1 1.1 0.9; 9 1 5 0 0 0 1 1 0 20 1 1.1 0.9
];
mpc.bus_name = { 'Mill; 50% [old]'; '=O''Hara'; 'c'; 'd'; 'e' };
mpc.branch = [
  10 25 0.01 0.1 0 0 0 0 0 0 1 -360 360;
  25 7 0.01 0.1 0 0 0 0 0 0 1 0 0;
  25 9 0.01 0.1 0 0 0 0 0 0 0 0 0;
  25 8 0.01 0.1 0 0 0 0 0 0 1 0 0;
];
"""
CHEAP = ("10 0 0 Inf -Inf 1 100 1 200 0", "2 0 0 2 10 0")


def case(folder, *units, more=""):
    costs = [cost + " 0" * (12 - len(cost.split())) for _, cost in units]
    text = f"{CASE}mpc.gen = [{';'.join(row for row, _ in units)}];\nmpc.gencost = [{';'.join(costs)}];\n{more}"
    (folder / "case.m").write_text(text)
    return folder / "case.m"


def cost_of(file, physics="linear"):
    if physics == "full":
        pytest.importorskip("casadi")
    hubdsl.import_network(file, file.parent / "out")
    return hubdsl.load(file.parent / "out/model.hub", set={"networks.physics": physics}).solve(gap=1e-8).metrics["cost"]


@pytest.mark.parametrize(
    ("limits", "cost", "expected"),
    [
        ("0 90 0", "2 0 0 2 1 99", 800),  # out of service
        ("1 90 30", "2 0 0 2 20 7", 500 + 607),  # held at its least
        ("1 30 30", "2 0 0 2 20 7", 500 + 607),
        ("1 90 0", "2 0 0 3 0.1 4 5", 500 + 90 + 120 + 5),  # 0.2 P + 4 = 10
        ("1 90 10", "1 0 0 3 20 150 40 250 60 650", 400 + 250),
        ("1 70 0", "1 0 0 2 20 150 40 250", 100 + 400),  # its last piece goes on
        ("1 0 -40", "2 0 0 2 15 0", 1200 - 600),  # a load that is worth more than it costs
        ("1 -10 -40", "2 0 0 2 5 3", 900 - 50 + 3),
        ("1 50 -50", "2 0 0 3 0.1 14 0", 1000 + 40 - 280),  # 0.2 P + 14 = 10
        ("1 50 -50", "1 0 0 3 -50 -700 -20 -460 50 940", 1000 - 460),
    ],
)
def test_a_second_generator_beside_one_at_ten(tmp_path, limits, cost, expected):
    assert cost_of(case(tmp_path, CHEAP, (f"10 0 0 9 -9 1 100 {limits}", cost))) == pytest.approx(expected, rel=1e-5)


def test_piecewise_costs_of_unlike_length_share_a_table(tmp_path):
    units = [("25 0 0 9 -9 1 100 1 60 0", cost) for cost in ("1 0 0 2 0 0 60 480", "1 0 0 4 0 0 10 10 30 50 60 650")]
    assert cost_of(case(tmp_path, *units)) == pytest.approx(50 + 50 * 8)


def test_the_command_lists_what_is_lost_and_keeps_the_users_files(tmp_path, capsys):
    command = ["import", str(case(tmp_path, CHEAP, more="mpc.dcline = [10 25 1];")), "-o", str(tmp_path)]
    assert main(command) == 0
    said, model = capsys.readouterr().out, tmp_path / "model.hub"
    for words in ("at them: bus_8", "branch_3, branch_4", "those buses: load_9", "DC lines"):
        assert words in said and words in model.read_text()
    assert "Mill; 50% [old]" in (buses := (tmp_path / "buses.csv").read_text()) and ",'=O'Hara" in buses
    assert main(["fmt", "--check", str(model)]) == 0
    before, _, example = model.read_text().partition("these lines:\n")
    model.write_text(edited := before + "\n" + example.replace("# ", ""))
    assert hubdsl.load(model).solve().metrics["cost"] == pytest.approx(801)
    assert (main(command), model.read_text()) == (1, edited)
    assert main([*command, "--overwrite"]) == 0 and model.read_text() != edited


def test_the_usual_conversions_of_a_distribution_case_are_recognised(tmp_path):
    more = """[PQ, PV, REF, ...
        NONE] = idx_bus;
    Vbase = mpc.bus(1, BASE_KV) * 1e3;      %% in Volts
    Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"""
    assert cost_of(case(tmp_path, CHEAP, more=more)) == pytest.approx(0.8)
    assert "branch_1,bus_10,bus_25,0.0025,0.025" in (tmp_path / "out/lines.csv").read_text()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("mpc.bus(:, 3) = 2 * mpc.bus(:, 3);", "may change the case"),
        ("mpc = scale_load(2, mpc);", "may change the case"),
        ("mpc.baseMVA = 50/3;", "`50/3` is no plain number"),
        ("mpc.gen = [11 0 0 0 0 1 100 1 9 0];", "there is no bus 11"),
        ("mpc.gen = [10 0 0];", "has 3 columns, but needs 10"),
        ("mpc.bus = [10 3 Inf 0 0 0];", "infinite"),
        ("mpc.gen = [10 0 0", "never closed"),
    ],
)
def test_a_bad_case_is_refused_at_its_line(tmp_path, more, words):
    with pytest.raises(hubdsl.ModelError, match=f"case.m:23:1: error: .*{words}"):
        hubdsl.import_network(case(tmp_path, CHEAP, more=more), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_case_saved_on_windows(tmp_path, encoding):
    file = case(tmp_path, CHEAP)
    file.write_text(file.read_text().replace("Mill", "Mühle"), encoding=encoding, newline="\r\n")
    hubdsl.import_network(file, tmp_path)
    assert "Mühle" in (tmp_path / "buses.csv").read_text(encoding="utf-8")


@needs_shared
@pytest.mark.parametrize(("name", "optimum"), [("14_ieee", 2178.1), ("14_ieee__sad", 2776.8)])
def test_pglib_optima(tmp_path, name, optimum):
    (tmp_path / "case.m").write_bytes((SHARED / f"data/pglib_opf_case{name}.m").read_bytes())
    assert cost_of(tmp_path / "case.m", "full") == pytest.approx(optimum, rel=5e-5)
