"""Repeat the simulations of Wileyto (1994), and redraw its Figures 2, 3 and 4 in docs/figures."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import bayesrecap as br
from bayesrecap.frequentist.bias import jackknife_batch
from bayesrecap.problem.problem import without_data

SCHEMES = {name: br.SelfMarking(name) for name in "ABCD"}
SIZES = [250, 1000]
P = [0.975, 0.95, 0.925, 0.9, 0.85, 0.8, 0.7, 0.6, 0.4, 0.2]
TRIALS = 5000
FOLDER = Path(__file__).parents[1] / "docs" / "figures"
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7"]


class BothColours(br.SelfMarking):
    """Counts a trial as useless unless each colour appears in the catch."""

    def status(self, counts):
        both = (counts[..., 1] + counts[..., 3] > 0) & (counts[..., 2] + counts[..., 3] > 0)
        return np.where(both, "ok", "unbounded")


def study(schemes=SCHEMES, p=P, **options):
    """The paper's study, with means and widths as multiples of N."""
    options = {"replicates": TRIALS, "require_marked": True, "seed": 1, **options}
    result = br.design.simulate(schemes, SIZES, {"p": p}, **options)
    for name in ("mean", "mean_mcse", "width", "width_mcse"):
        result[name] = result[name] / result.population
    return result


def expected_marked():
    cells = [scheme.cell_probabilities(P) for scheme in SCHEMES.values()]
    share = [1 - cell["unobserved"] - cell["unmarked"] for cell in cells]
    coords = {"scheme": list(SCHEMES), "p": P, "population": SIZES}
    return xr.DataArray(np.multiply.outer(share, SIZES), coords)


def draw_means(paper):
    figure, axes = plt.subplots(2, 4, figsize=(11, 5.6), sharex=True, sharey=True)
    for (row, column), ax in np.ndenumerate(axes):
        part = paper["mean"].isel(population=row, scheme=column)
        for method, colour in zip(part.estimator.values, COLOURS, strict=False):
            ax.plot(P, part.sel(estimator=method), "o-", color=colour, markersize=3, label=method)
        ax.axhline(1, color="grey", linewidth=0.7)
        ax.set(title=f"Scheme {part.scheme.item()}, N = {SIZES[row]:,}", xlim=(1, 0.15))
    axes[0, 0].legend(frameon=False, loc="lower right")
    figure.supylabel("Mean estimate / N")
    return figure


def draw_intervals(paper, methods):
    figure, axes = plt.subplots(
        len(methods), 2, figsize=(10, 0.6 + 3.2 * len(methods)), sharex=True, squeeze=False
    )
    for (left, right), (method, title) in zip(axes, methods.items(), strict=True):
        for scheme, colour in zip(SCHEMES, COLOURS, strict=True):
            for size, style in zip(SIZES, ("o-", "s--"), strict=True):
                part = paper.sel(estimator=method, scheme=scheme, population=size)
                look = {"color": colour, "markersize": 3, "linewidth": 1}
                left.plot(P, part.width, style, **look)
                right.plot(P, part.coverage, style, label=f"{scheme}, N = {size:,}", **look)
        left.set(title=f"{title}: mean length / N", yscale="log", xlim=(1, 0.15))
        left.set(yticks=[0.1, 0.3, 1, 3, 10], ylim=(0.1, 15))
        left.yaxis.set_major_formatter("{x:g}")
        right.set(title=f"{title}: coverage", ylim=(0.5, 1))
        right.axhline(0.95, color="grey", linewidth=0.7)
    axes[0, 1].legend(frameon=False, loc="lower right", ncols=2, fontsize="small")
    return figure


def four_standard_errors():
    """The two-SE length before its lower limit is raised, where five marked are expected."""
    rng, p, lengths = np.random.default_rng(1), np.linspace(0.5, 1, 5001), []
    for scheme in SCHEMES.values():
        cells = np.array(list(scheme.cell_probabilities(p).values()))
        for size in SIZES:
            at = np.abs(size * cells[2:].sum(axis=0) - 5).argmin()
            counts = rng.multinomial(size, cells[:, at], TRIALS)[:, 1:]
            problem = without_data(scheme).with_counts(counts[counts[:, 1:].any(axis=1)])
            lengths.append(4 * jackknife_batch(problem).se / size)
    means = [x.mean() for x in lengths]
    return min(means), max(means), max(x.std() / len(x) ** 0.5 for x in lengths)


def comparison(paper):
    """The figures that the paper states, each as (least, greatest, Monte Carlo error)."""
    marked = expected_marked()
    mle, jackknife = paper.sel(estimator="mle"), paper.sel(estimator="jackknife")
    close = 1 - np.geomspace(0.03, 0.25, 24)  # the ten values of p step over the peaks
    one = study(p=close, methods=["mle"])
    both = study({name: BothColours(name) for name in "CD"}, close, methods=["mle"])
    everything = study(methods=["posterior"], require_marked=False)

    def span(part, name, where=True):
        values, errors = (part[key].where(where) for key in (name, f"{name}_mcse"))
        return float(values.min()), float(values.max()), float(errors.max())

    def peaks(part):
        return span(part, "mean", part["mean"] == part["mean"].max("p"))

    return {
        "peak mean MLE, A and B": peaks(one.sel(scheme=["A", "B"])),
        "peak mean MLE, C and D": peaks(one.sel(scheme=["C", "D"])),
        "the same, both colours seen": peaks(both),
        "mean jackknife, 5+ marked": span(jackknife, "mean", marked >= 5),
        "two-SE coverage, 5-10 marked": span(jackknife, "coverage", abs(marked - 7.5) <= 2.5),
        "two-SE coverage, 100+ marked": span(jackknife, "coverage", marked >= 100),
        "two-SE length, 4.5-5.5 marked": span(jackknife, "width", abs(marked - 5) <= 0.5),
        "four SEs, 5 marked": four_standard_errors(),
        "profile coverage, 1+ marked": span(mle, "coverage", marked >= 1),
        "posterior coverage, all trials": span(everything, "coverage"),
    }


def main():
    paper = study()
    FOLDER.mkdir(exist_ok=True)
    plt.rcParams.update({"figure.constrained_layout.use": True, "axes.titlesize": "medium"})
    figures = {
        2: draw_means(paper),
        3: draw_intervals(paper, {"jackknife": "Two standard errors"}),
        4: draw_intervals(paper, {"mle": "Profile likelihood", "posterior": "Posterior"}),
    }
    for number, figure in figures.items():
        figure.supxlabel("p, the chance of staying uncaught (simulated data)", fontsize="medium")
        figure.savefig(FOLDER / f"wileyto-{number}.png", dpi=90)
    for name, (least, greatest, error) in comparison(paper).items():
        print(f"{name:32} {least:.3f} to {greatest:.3f}  (error up to {error:.3f})")


if __name__ == "__main__":
    main()
