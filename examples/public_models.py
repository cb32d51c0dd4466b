"""Reduce seven public benchmark models on a window, beside control.balred.

    python examples/public_models.py FOLDER

FOLDER holds the .mat files; docs/contributing.md says where they come from. A model
that is not there is left out. The plot is saved as public_models.png.
"""

import argparse
import warnings
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np

import control_gramians as cg

#: The horizon and the order for each model.
CASES = {
    "build": (1, 10),
    "CDplayer": (0.01, 10),
    "heat-cont": (1, 5),
    "pde": (0.001, 3),
    "iss": (1, 20),
    "ctdsx_b767": (1, 15),
    "rail_1357": (100, 30),
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", type=Path)
folder = parser.parse_args().folder
names = [name for name in CASES if (folder / f"{name}.mat").exists()]
if not names:
    parser.error(f"{folder} holds none of {', '.join(f'{name}.mat' for name in CASES)}")
warnings.filterwarnings("ignore", "the system is stable, but")  # the table shows it

print("| model | states | T | order | ours | control.balred | ours is stable |")
print("|---|---|---|---|---|---|---|")
errors = []
for name in names:
    sys, (T, order) = cg.load_system(folder / f"{name}.mat"), CASES[name]
    models = cg.balanced_truncation(sys, T, order), control.balred(sys, order)
    whole = cg.h2_norm(sys, T)
    ours, theirs = (cg.h2_norm(sys - reduced, T) / whole for reduced in models)
    stable = "yes" if models[0].poles().real.max() < 0 else "no"
    print(
        f"| {name} | {sys.nstates} | {T} | {order} "
        f"| {ours:.1e} | {theirs:.1e} | {stable} |"
    )
    errors.append((ours, theirs))

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
ours, theirs = np.transpose(errors)
axes.hlines(names, ours, theirs, color="0.8")
axes.semilogx(ours, names, "o", label="cg.balanced_truncation")
axes.semilogx(theirs, names, "s", label="control.balred")
axes.set(
    xlabel="Relative H2 error on the window", title="Two reductions to the same order"
)
axes.invert_yaxis()
axes.legend()
figure.savefig("public_models.png", dpi=100)
