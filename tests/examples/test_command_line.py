import pytest
from example_scripts import load_example

example = load_example("command_line")


@pytest.mark.parametrize(
    ("programs", "arguments", "chosen"),
    [
        (["xfoil", "SU2_CFD"], [], ["xfoil", "su2"]),
        (["xfoil", "SU2_CFD"], ["--quick"], ["panel", "xfoil"]),
        (["xfoil", "SU2_CFD"], ["--top-only"], ["su2"]),
        (["SU2_CFD"], [], ["panel", "su2"]),
        ([], [], ["thin", "panel"]),
    ],
)
def test_the_best_installed_solvers_are_chosen_and_named(programs, arguments, chosen, tmp_path, monkeypatch, capsys):
    for program in programs:
        (tmp_path / program).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SU2_RUN", raising=False)
    options = example.study_parser("").parse_args(arguments)
    assert example.choose_fidelities(["thin", "panel", "xfoil", "su2"], options) == chosen
    printed = capsys.readouterr().out
    assert f"verified with {chosen[-1]}" in printed
    assert ("Not found" in printed) == (len(programs) < 2)


def test_su2_is_found_through_its_own_variable(tmp_path, monkeypatch):
    (tmp_path / "SU2_CFD").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "empty"))
    monkeypatch.setenv("SU2_RUN", str(tmp_path))
    assert example.is_installed("su2")
