"""The rules of thumb of White, Anderson, Burnham and Otis (1982), chapter 7, for a design."""

FEWEST_ANIMALS = 20  # in the population, and in the catch
FEWEST_OCCASIONS, FEWEST_PASSES = 5, 3
TOO_SMALL = f"A population below {FEWEST_ANIMALS} is too small to estimate."

_MOST_CLOSED_OCCASIONS = 10
_CROWDED = 0.5  # captures for each trap and occasion
_FEW_DEATHS, _MANY_DEATHS = 0.05, 0.2  # as shares of all the captures


def expected_catch(population: float, p: float, occasions: int) -> float:
    """The expected number of different animals caught."""
    return population * (1 - (1 - p) ** occasions)


def guidelines(population: float, p: float, occasions: int, removal: bool = False) -> list[str]:
    """The rules that a design breaks, in plain words."""
    warnings = []
    fewest = _fewest_occasions(p, removal)
    if occasions < fewest:
        warnings.append(
            f"Use at least {fewest} occasions; fewer leave too little to check the model."
        )
    if occasions > _MOST_CLOSED_OCCASIONS:
        warnings.append(
            "The population is unlikely to stay closed for more than "
            f"{_MOST_CLOSED_OCCASIONS} occasions."
        )
    if population < FEWEST_ANIMALS:
        warnings.append(TOO_SMALL)
    if expected_catch(population, p, occasions) < FEWEST_ANIMALS:
        warnings.append(
            f"Fewer than {FEWEST_ANIMALS} different animals are expected, which is too few."
        )
    least_p = _least_p_to_choose_a_model(population)
    if p < least_p:
        warnings.append(
            f"A population of this size needs p of at least {least_p} for a model to be chosen "
            "reliably. Add traps."
        )
    return warnings


def on_deaths(share: float) -> list[str]:
    """What follows from trap deaths that are this share of all the captures."""
    if share < _FEW_DEATHS:
        return []
    advice = (
        f"From {_FEW_DEATHS:.0%} up, the only safe analysis may be removal, on first captures "
        "(--model removal). Shade the traps, and check them more often."
    )
    if share >= _MANY_DEATHS:
        advice = (
            f"From {_MANY_DEATHS:.0%} up, plan and analyse the study as a removal (plan removal; "
            "--model removal)."
        )
    return [f"Trap deaths are {share:.0%} of the captures. {advice}"]


def on_crowding(captures: float, trap_occasions: int) -> list[str]:
    """What follows if traps that each hold one animal are expected to make this many captures."""
    if captures <= _CROWDED * trap_occasions:
        return []
    return [
        "Traps that hold one animal would often be full, and catch fewer than this plan expects; "
        "set two or more at each place."
    ]


def _fewest_occasions(p: float, removal: bool) -> int:
    """The fewest occasions that leave enough data to check the model."""
    if not removal:
        return FEWEST_OCCASIONS
    return FEWEST_PASSES + 1 if p < 0.5 else FEWEST_PASSES


def _least_p_to_choose_a_model(population: float) -> float:
    """The smaller the population, the higher p must be. Above 200 animals there is no rule."""
    if population <= 50:
        return 0.4
    if population < 100:
        return 0.3
    if population <= 200:
        return 0.2
    return 0.0
