"""Factor, check, reduce and sample a model on a window of time.

    python examples/quickstart.py                      # a chain of 60 masses
    python examples/quickstart.py MODEL.mat T ORDER    # your continuous-time model

The plot is saved as quickstart.png.
"""

import argparse
import warnings

import control
import matplotlib.pyplot as plt
import numpy as np

import control_gramians as cg


def mass_chain(count=60, mass=1.0, stiffness=100.0, damping=0.05):
    """Masses in a row between two walls, joined by springs and dampers.

    With q their displacements, m q_i'' = k (q_(i-1) - 2 q_i + q_(i+1)) plus the same in
    d and q'. A force pushes the first mass, and a sensor sits on the tenth.
    """
    eye = np.eye(count)
    coupling = (np.eye(count, k=1) - 2 * eye + np.eye(count, k=-1)) / mass
    A = np.block([[0 * eye, eye], [stiffness * coupling, damping * coupling]])
    state = np.eye(2 * count)
    return control.ss(
        A, state[count] / mass, state[9], 0, name="chain", inputs="force", outputs="q10"
    )


def compare(sys, T, order):
    print(f"{sys.name}: {sys.nstates} states, window [0, {T:g}], order {order}")
    U = cg.finite_gramian(sys, T, check=False)
    print(
        f"Cholesky factor of the Gramian: {U.shape[0]} by {U.shape[1]}, "
        f"norm {np.linalg.norm(U, 2):.3g}"
    )
    print("cross-check", cg.cross_check(sys, T, candidate=U))

    models = {
        "cg.balanced_truncation": cg.balanced_truncation(sys, T, order),
        "control.balred": control.balred(sys, order),
    }
    whole = cg.h2_norm((sys.A, sys.B, sys.C), T)
    print(f"relative L2 error of the impulse response on [0, {T:g}]:")
    for label, reduced in models.items():
        print(f"  {label:23} {cg.h2_norm(sys - reduced, T) / whole:.1e}")

    sampled = cg.c2d(models["cg.balanced_truncation"], T / 100)
    print(f"sampled: {sampled.name}, {sampled.nstates} states, dt = {sampled.dt:g}")
    return models


def plot(sys, models, T, path):
    t = np.linspace(0, 1.25 * T, 1001)

    def response(model):  # from the first input to the first output
        free = control.initial_response(model, t, model.B[:, 0], squeeze=False)
        return free.outputs[0]

    figure, (above, below) = plt.subplots(
        2, figsize=(8, 5), sharex=True, layout="constrained"
    )
    full = response(sys)
    above.plot(t, full, c="0.75", lw=5, label=f"full model, {sys.nstates} states")
    for label, reduced in models.items():
        output = response(reduced)
        above.plot(t, output, lw=1.2, label=f"{label}, {reduced.nstates} states")
        below.semilogy(t, np.abs(output - full), lw=1.2)
    for axes in above, below:
        axes.axvspan(T, t[-1], color="0.93", zorder=0)
    above.set(title=f"Impulse response of {sys.name}", ylabel=sys.output_labels[0])
    above.set_ylim(np.array([-1.3, 1.3]) * np.abs(full).max())
    below.set(xlabel="Time (shaded: after the window)", ylabel="Error", xlim=(0, t[-1]))
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    figure.savefig(path, dpi=100)
    print("saved", path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", help="a .mat file with A, B and C")
    parser.add_argument("T", nargs="?", type=float, default=4.0, help="the horizon")
    parser.add_argument(
        "order", nargs="?", type=int, default=20, help="the reduced order"
    )
    options = parser.parse_args()
    warnings.showwarning = lambda message, *_: print("warning:", message)
    try:
        sys = cg.load_system(options.model) if options.model else mass_chain()
        plot(sys, compare(sys, options.T, options.order), options.T, "quickstart.png")
    except (OSError, OverflowError, TypeError, ValueError) as error:
        parser.exit(1, f"error: {error}\n")
