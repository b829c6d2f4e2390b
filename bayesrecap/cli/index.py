"""Catch per 100 trap nights, corrected for saturation, and its variability between years."""

import argparse
import math
from collections import defaultdict
from typing import Any

from bayesrecap.cli import inputs, options, results
from bayesrecap.data.validation import InputError

Row = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="columns catch and trap_nights (and sprung, other, year), or index",
    )
    parser.add_argument(
        "--species", type=options.names, metavar="vole,shrew", help="a catch column each"
    )
    parser.add_argument(
        "--rule",
        choices=("raw", "half-sprung", "half-all", "whole-sprung"),
        help="for sprung traps and other species in the index",
    )
    clumping = parser.add_mutually_exclusive_group()
    clumping.add_argument(
        "--k", metavar="K|LOW:HIGH", help="of clumping (default: a random spread)"
    )
    clumping.add_argument("--station-counts", metavar="FILE", help="a column count, to estimate k")
    parser.add_argument("--variability", action="store_true", help="give s over the years instead")
    parser.add_argument(
        "--by", type=options.names, metavar="site", help="a series for each of these"
    )
    parser.add_argument("--level", type=float, default=0.95, help="of intervals (default: 0.95)")
    inputs.add_text_options(parser)
    results.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.data.validation import probability
    from bayesrecap.indices import fit_clumping
    from bayesrecap.io.display import plain_table
    from bayesrecap.io.plain import station_counts, table_with
    from bayesrecap.io.table import brief

    probability(arguments.level, "the level")
    table = table_with(
        arguments.file, inputs.read_options(arguments), ["catch", "index"], arguments.species or ()
    )
    if len(set(table.columns.get("species", ()))) > 1 and "species" not in (arguments.by or ()):
        raise table.error(
            "species compete for traps; give each a column of its own and name them with "
            "--species, or say --by species to keep them apart"
        )
    k: Any = arguments.k and options.value_or_range(arguments.k, "k")
    if arguments.station_counts:
        k = fit_clumping(station_counts(arguments.station_counts))
        results.remark(
            "k = {:.3g} (95% interval {:.3g} to {:.3g}). {}".format(
                k.estimate, *k.interval(), k.note
            )
        )
    rows, key = (_series if arguments.variability else _surveys)(table, arguments, k)
    spare = [name for name in table.columns if name not in table.used]
    account = (
        f"Read {table.source.name}. Rows: {len(table.lines):,}."
        + f" Not used: {brief(spare)}." * bool(spare)
    )
    results.remark(" ".join([account, *table.source.remarks, *table.remarks]))
    results.emit(arguments, rows, lambda: plain_table(rows, key))


def _fixed(k: Any, why: str) -> float | None:
    if k is not None and not isinstance(k, float):
        raise InputError(f"{why} needs k as one number; give --k K")
    return k


def _surveys(table: Any, arguments: argparse.Namespace, k: Any) -> tuple[list[Row], str]:
    from bayesrecap.indices import catch_index, density_from_index, fit_density
    from bayesrecap.io.plain import trap_nights
    from bayesrecap.io.reading import row_labels

    every, rows = range(len(table.lines)), []
    names = arguments.species or list(filter(None, [table.find("catch")]))
    if names:
        catches = {name: table.counts(name, every) for name in names}
        nights = trap_nights(table)
        sprung, other = (
            table.counts(x, every) if (x := table.find(role)) else [0] * len(every)
            for role in ("sprung", "other")
        )
    else:
        indices, k = (
            table.numbers(table.require("index"), every, least=0),
            _fixed(k, "an index with no trap nights"),
        )
    labels = row_labels(table, list(table.used))
    table.used.update(dict.fromkeys(labels))
    for row in every:
        group = {name: cells[row] for name, cells in labels.items()}
        try:
            if not names:
                found = {
                    x: density_from_index(indices[row], own)
                    for x, own in (("estimate", k), ("random", None), ("k_1", 1), ("k_0.5", 0.5))
                }
                status = "unbounded" if indices[row] == 100 else "ok" if indices[row] else "empty"
                rows.append(
                    {
                        "group": group,
                        "index": indices[row],
                        **found,
                        "status": status,
                        "note": "An interval needs the catch and the trap nights.",
                    }
                )
                continue
            catch = {name: counts[row] for name, counts in catches.items()}
            fitted = fit_density(
                catch, nights[row], sprung=sprung[row] + other[row], k=k, level=arguments.level
            )
            for name, n in catch.items():
                rivals = other[row] + sum(catch.values()) - n
                index = catch_index(
                    n, nights[row], sprung=sprung[row], other=rivals, rule=arguments.rule or "raw"
                )
                rows.append(
                    {
                        "group": group,
                        "species": name,
                        "rule": arguments.rule or "raw",
                        "index": index,
                        **fitted.loc[name].to_dict(),
                    }
                )
        except InputError as error:
            raise table.error(str(error), row) from None
    return rows, (
        "index: catch per 100 trap nights. estimate: animals per trap site, corrected for "
        "saturation. "
        "random, k_1, k_0.5: the estimate if animals are spread at random, or clumped with that k."
    )


def _series(table: Any, arguments: argparse.Namespace, k: Any) -> tuple[list[Row], str]:
    from bayesrecap.indices import fit_variability
    from bayesrecap.indices.index import check_filled
    from bayesrecap.io.plain import trap_nights

    every, k = range(len(table.lines)), _fixed(k, "--variability")
    if arguments.species or table.find("sprung") or table.find("other"):
        raise table.error(
            "--variability takes one species and no sprung traps; take those off the trap nights, "
            "and remove their columns"
        )
    catch, nights = (
        table.counts(table.require("catch"), every),
        trap_nights(table),
    )
    years = table.counts(x, every, most=3000) if (x := table.find("year")) else None
    keys = {name: table.parse(table.named(name), every, str) for name in arguments.by or ()}
    series: dict[tuple[str, ...], dict[int, int]] = defaultdict(dict)
    for row in every:
        own = series[tuple(cells[row] for cells in keys.values())]
        try:
            check_filled(catch[row], nights[row])
            if own.setdefault(years[row] if years else len(own), row) != row:
                raise InputError("this year is listed twice; list it once, or use --by")
        except InputError as error:
            raise table.error(str(error), row) from None
    rows, fits = [], []
    for key, own in series.items():
        order = [own.get(year) for year in range(min(own), max(own) + 1)]
        caught, traps = (
            [None if row is None else x[row] for row in order] for x in (catch, nights)
        )
        lead = {"group": dict(zip(keys, key, strict=True)), "years": len(own)}
        try:
            fits.append(fit := fit_variability(caught, traps=traps, k=k))
        except InputError as error:
            rows.append(
                {
                    **lead,
                    **dict.fromkeys(("naive", "estimate", "lower", "upper"), math.nan),
                    "status": "failed",
                    "note": f"Not fitted: {error}.",
                }
            )
            continue
        lower, upper = fit.interval(arguments.level)
        rows.append(
            {
                **lead,
                "naive": fit.naive,
                "estimate": fit.estimate,
                "lower": lower,
                "upper": upper,
                "status": fit.status,
                "note": fit.note,
            }
        )
    said = (
        "naive: the classical s of the index. estimate: the real s, without sampling error or "
        "saturation."
    )
    if len(fits) == len(rows) == 2:
        change = fits[0].compare(fits[1], level=arguments.level)
        rows[1]["note"] = f"Against the first series, s is {change}. {rows[1]['note']}".strip()
    return rows, said
