"""The layers, the import, and the progress bars."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from systems import random_system

import control_gramians as cg
from control_gramians._core import doubling

PACKAGE = Path(cg.__file__).parent
PLANT = random_system(0, 40)


@pytest.mark.parametrize(
    ("layer", "allowed"), [("_core", {"_core"}), ("_shared", {"_core", "_shared"})]
)
def test_imports_point_down(layer, allowed):
    for path in (PACKAGE / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert (node.module or "").partition(".")[0] in allowed, path
            elif isinstance(node, ast.Import | ast.ImportFrom) and layer == "_core":
                names = getattr(node, "module", None) or node.names[0].name
                assert names.partition(".")[0] not in (
                    "control",
                    "slycot",
                    "matplotlib",
                ), path


def test_importing_changes_nothing_in_control_and_derives_nothing():
    script = (
        "import control; before = dict(vars(control)), dict(control.config.defaults)\n"
        "import control_gramians._core.coefficients as tables\n"
        "assert before == (vars(control), control.config.defaults)\n"
        "assert tables.approximant.cache_info().currsize == 0\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda **k: cg.finite_gramian(PLANT, np.inf, **k),
        lambda **k: cg.expm_gramian(PLANT.A, PLANT.B, [1, 2], **k).factor,
        lambda **k: cg.cross_check(PLANT, 1, **k).residual,
        lambda **k: (
            cg.balanced_truncation(PLANT, 9, tol=1e-3, preserve_stability=True, **k).A
        ),
        lambda **k: cg.hankel_singular_values(PLANT, 1, **k),
        lambda **k: cg.h2_norm(PLANT, (1, 2), **k),
        lambda **k: cg.c2d(PLANT, 1, **k).A,
        lambda **k: cg.c2d_noise(PLANT, 1, 1, **k).Q,
        lambda **k: cg.gramian_response(PLANT, [1, 2], **k).factors,
    ],
)
def test_progress_shows_only_on_request_and_changes_nothing(capsys, call):
    shown = call(progress=True)
    assert "step" in capsys.readouterr().err
    assert np.array_equal(call(), shown)
    assert capsys.readouterr() == ("", "")


def test_ctrl_c_stops_between_steps_and_leaves_no_trace(monkeypatch, capsys):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    settings = np.geterr()
    with monkeypatch.context() as patch:
        patch.setattr(doubling, "extend", interrupt)
        with pytest.raises(KeyboardInterrupt):
            cg.balance(PLANT, 1, progress=True)
    capsys.readouterr()
    cg.balance(PLANT, 1)
    assert (capsys.readouterr().err, np.geterr()) == ("", settings)


def test_progress_without_tqdm_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="pip install tqdm"):
        cg.finite_gramian(PLANT, 1, progress=True)
