"""A table of populations, with the trophic level and the target of each."""

from typing import Any

from bayesrecap.foodweb.calibration import check_target
from bayesrecap.foodweb.web import Web
from bayesrecap.io.account import plain_account
from bayesrecap.io.finding import table_with
from bayesrecap.io.options import ReadOptions
from bayesrecap.numerics.special import Array


def read_targets(given: Any, options: ReadOptions) -> tuple[Web, Array, str]:
    """A web of those populations with the usual parameters, its target, and what was read."""
    table = table_with(given, options, ["target"])
    names = table.parse(table.require("population"), table.every, str)
    levels = table.counts(table.require("level"), table.every, least=1, most=200)
    targets = table.numbers(table.require("target"), table.every)
    for row, (name, level, target) in enumerate(zip(names, levels, targets, strict=True)):
        if not name or name in names[:row]:
            raise table.error(f"the population is {name!r}; give each a name of its own", row)
        if target <= 0:
            raise table.error(f"the target is {target:g}; it must be positive", row)
        if level > 1 and level - 1 not in levels:
            raise table.error(
                f"level {level} has no level below it to eat; number them from 1", row
            )
    order = sorted(table.every, key=levels.__getitem__)
    with table.blaming():
        level_sizes = [levels.count(level) for level in sorted(set(levels))]
        web = Web(level_sizes, names=[names[row] for row in order])
        shares = check_target(web, [targets[row] for row in order])
        return web, shares, plain_account(table)
