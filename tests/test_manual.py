"""Every code sample in the docstrings and the manual, and every example, runs."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import control_gramians as cg

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def assert_passes(test):
    report = []
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
        test, out=report.append, clear_globs=False
    )
    assert not result.failed, "".join(report)
    return result.attempted


@pytest.mark.parametrize("name", [name for name in cg.__all__ if name.islower()])
def test_docstrings(name):
    (test,) = doctest.DocTestFinder().find(getattr(cg, name), globs={})
    assert assert_passes(test), "a public function needs an example"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(
        r"^```(python|pycon)\n(.*?)^```", text, re.M | re.S
    ):
        if language == "python":
            exec(code, names)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert_passes(test)
            names.update(test.globs)
    for link in re.findall(r"\]\(((?!http)[^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example as a script in an empty folder, and return its variables."""

    def run_script(name, *arguments):
        script = ROOT / "examples" / name
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        variables = runpy.run_path(str(script), run_name="__main__")
        assert len(list(tmp_path.glob("*.png"))) == 1
        return variables

    return run_script


def errors_in(output):
    return [float(x) for x in re.findall(r"^  c\S+ +(\S+)$", output, re.M)]


def test_quickstart(run, capsys):
    run("quickstart.py")
    output = capsys.readouterr().out
    assert "cross-check passed" in output
    ours, theirs = errors_in(output)
    assert ours < 1e-4 < 0.5 < theirs


@pytest.mark.filterwarnings("ignore:the system is stable, but")
@pytest.mark.parametrize(
    ("name", "order", "verdict", "errors"),
    [
        ("iss", 20, "passed", [8.3e-3, 1.2e-1]),
        ("ctdsx_b767", 15, "skipped", [7.3e-2, 1.3e-1]),
    ],
)
def test_quickstart_on_public_models(
    run, capsys, models_folder, name, order, verdict, errors
):
    run("quickstart.py", models_folder / f"{name}.mat", 1, order)
    output = capsys.readouterr().out
    assert f"cross-check {verdict}" in output
    assert errors_in(output) == errors


def test_the_comparison_on_public_models(run, models_folder):
    result = run("public_models.py", models_folder)
    assert result["names"][-1] == "rail_1357"
    assert result["ours"][-1] < 1.1 * 1.8e-4
    assert (result["ours"] < result["theirs"]).all()


def test_kalman_filter(run):
    result = run("kalman.py")
    assert result["covered"] > 0.98  # 99.7% is expected of independent errors
    assert 0 < result["survived"] < len(result["estimates"]) == 200


def test_the_benchmark_runs(run, capsys):
    sections = "gramians", "horizons", "reduction", "check", "growth", "large"
    run("benchmark/run.py", "--quick", *sections)
    assert capsys.readouterr().out.count("###") == 7


def test_cart_exercise(run):
    np.testing.assert_allclose(
        run("classroom/cart.py")["energies"], [12, 12 / 8, 12 / 64], rtol=1e-13
    )


def test_pendulum_exercise(run):
    result = run("classroom/pendulum.py")
    # The limit is for T = inf, and e^(-2pT) is 2e-8.
    assert result["energy"] == pytest.approx(result["limit"], rel=1e-5)


def test_sensor_exercise(run):
    weakest = run("classroom/sensor.py")["weakest"]
    assert max(weakest[2][-1], weakest[3][-1]) < 1e-26 < 0.1 < weakest[1][-1]


def test_factor_exercise(run):
    result = run("classroom/factor.py")
    assert 20 not in result["through_gramian"]
    assert result["direct"][12] < 1e-8 < 1e-5 < result["through_gramian"][12]


def test_window_exercise(run):
    short, endless = run("classroom/window.py")["errors"].values()
    assert short[0] < endless[0]
    assert short[1] > endless[1]
