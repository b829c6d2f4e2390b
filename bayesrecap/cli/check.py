"""Print a study's summary counts, and test its assumptions."""

import argparse
from dataclasses import asdict
from typing import Any

from bayesrecap.cli import inputs, open_options, options, results
from bayesrecap.cli.progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_source(parser)
    options.add_marks(parser)
    options.add_attractiveness(parser)
    options.add_fading(parser)
    options.add_turnover(parser)
    parser.add_argument("--seed", type=int, default=1, help="of bootstrap tests (default: 1)")
    open_options.add_times(parser)
    inputs.add_arguments(parser)
    results.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.bayes.fitting import choose_seed
    from bayesrecap.data.captures import Histories
    from bayesrecap.data.counts import Summary
    from bayesrecap.design.guidelines import on_deaths
    from bayesrecap.io.display import TEST_HEADER, aligned, group_name, paragraph, test_cells
    from bayesrecap.workflows.diagnostics import check_groups, counts_in

    reading, marking = inputs.read(arguments, open=arguments.open and "pooled")
    if arguments.open and marking is None:
        return _check_open(arguments, reading)
    rows, parts = [], []
    data_sets = [data for _, data in reading.groups]
    with progress("Testing", len(data_sets)) as advance:
        each = check_groups(data_sets, marking, choose_seed(arguments.seed), advance)
    for (label, data), tests in zip(reading.groups, each, strict=True):
        summary = data.summary() if isinstance(data, Histories) else data
        if isinstance(summary, Summary) and any(summary.dead):
            for advice in on_deaths(sum(summary.dead) / sum(summary.caught)):
                results.remark(f"Warning: {group_name(label)}{': ' * bool(label)}{advice}")
        rows += [{"group": label, "test": key, **asdict(test)} for key, test in tests.items()]
        header, *body = (
            [name, *(x if isinstance(x, str) else f"{x:.10g}" for x in values)]
            for name, values in counts_in(data).items()
        )
        parts += [paragraph(group_name(label))] * bool(label)
        parts += [
            aligned(header, body, header[1:]),
            aligned(TEST_HEADER, test_cells(tests), TEST_HEADER[2:5]),
        ]
    results.emit(arguments, rows, lambda: "\n".join(parts))
    return None


def _check_open(arguments: argparse.Namespace, reading: Any) -> None:
    """Each group's m-array and its four tests."""
    from bayesrecap.frequentist.components import open_tests
    from bayesrecap.frequentist.releases import m_array
    from bayesrecap.io.display import aligned, group_name, paragraph
    from bayesrecap.report.survival import M_ARRAY, OPEN_TEST_HEADER, m_array_cells, open_test_cells

    rows, parts = [], []
    for label, data in reading.groups:
        tests = open_tests(data)
        rows += [
            {"group": label, "test": key, **asdict(test), "c_hat": test.c_hat}
            for key, test in tests.items()
        ]
        header, body = m_array_cells(m_array(data), reading.time_names.get(tuple(label.values())))
        parts += [paragraph(group_name(label))] * bool(label)
        parts += [
            paragraph(M_ARRAY) + aligned(header, body, header[1:]),
            aligned(OPEN_TEST_HEADER, open_test_cells(tests), OPEN_TEST_HEADER[2:6]),
        ]
    results.emit(arguments, rows, lambda: "\n".join(parts))
