"""From the answers on the page to a command's words.

A user's text is only ever the value in ``--flag=value``, so it cannot become an option. The only
paths are names from `safe_name`.
"""

import json
import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from bayesrecap.app.forms import BY, COVARIATE, OCCASIONS, PLANS, READING, ROLE_NAMES, STUDIES, TIME
from bayesrecap.data.validation import InputError, one_of

REPORT, SAVED = "report.html", "result.nc"
ENDINGS = ("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "ods", "inp", "geojson", "json")
_LONGEST_STEM = 50
_SWITCHES = ("open", "pool")
_NOT_FOR_DENSITY = ("layout", "start", "marks", "inp-groups", OCCASIONS, TIME, COVARIATE)
_MAY_BE_ADVISED = {x.flag for x in READING} | {
    "columns",
    "inp-groups",
    "units",
    BY,
    OCCASIONS,
    TIME,
}


@dataclass(frozen=True)
class Study:
    """What the user has chosen.

    Attributes
    ----------
    files
        The name of the "data", and of any "traps", "mask" and "effort".
    answers
        By flag, to the questions about reading and about this kind of study.
    roles
        Of the columns whose role was chosen.
    stations
        Per trap, for each colour of a self-marking catch.
    advice
        The reader's suggestions that were taken, from `advised`.
    """

    kind: str
    files: Mapping[str, str]
    answers: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)
    stations: Mapping[str, str] = field(default_factory=dict)
    advice: Sequence[str] = ()


def safe_name(uploaded: str, taken: Collection[str] = ()) -> str:
    """A name like the uploaded one that is no path, option, device or program."""
    name = re.split(r"[/\\]", uploaded)[-1]
    stem, _, ending = name.rpartition(".")
    if ending.lower() not in ENDINGS:
        stem, ending = name, "txt"
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", stem).strip("_-")[:_LONGEST_STEM] or "data"
    if re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem):  # devices, on Windows
        stem += "_data"
    while f"{stem}.{ending}".lower() in {other.lower() for other in taken}:
        stem += "_2"
    return f"{stem}.{ending.lower()}"


def advised(advice: Sequence[str]) -> list[str]:
    """An error's advice as single words, or none if it goes beyond how to read the file."""
    words, rest = [], list(advice)
    while rest:
        option = rest.pop(0)
        if option == "--pool":
            words.append(option)
        elif option.startswith("--") and option[2:] in _MAY_BE_ADVISED and rest:
            words.append(f"{option}={rest.pop(0)}")
        else:
            return []
    return words


def study_words(study: Study) -> list[str]:
    """The command that estimates a study, less the options that say where results go."""
    kind = STUDIES[one_of(study.kind, STUDIES, "the kind of study")]
    is_density = study.kind == "density"
    answers = {x.flag: study.answers.get(x.flag, "") for x in (*READING, *kind.fields)}
    if study.stations and not answers["marks"].strip():
        answers["marks"] = ",".join(f"{name}={x.strip()}" for name, x in study.stations.items())
    options = [*study.advice, *_options(answers), *_role_options(study.roles)]
    if is_density:
        options = [x for x in options if x[2:].partition("=")[0] not in _NOT_FOR_DENSITY]
    if study.kind != "closed" and COVARIATE in study.roles.values():
        raise InputError(
            "a trait that affects capture is only for recaptures over days; set that column "
            "back to Automatic"
        )
    second_files = ("traps", "mask") if is_density else ("effort",) * (study.kind != "lists")
    options += [f"--{x}={study.files[x]}" for x in second_files if x in study.files]
    return [kind.words[0], study.files["data"], *kind.words[1:], *options]


def plan_words(kind: str, answers: Mapping[str, str]) -> list[str]:
    """The command that plans a study, less the options that say where results go."""
    plan = PLANS[one_of(kind, PLANS, "the kind of plan")]
    given, costs = {}, []
    for question in plan.fields:
        text = answers.get(question.flag, "").strip()
        if not question.flag.startswith("cost-"):
            given[question.flag] = text
        elif text:
            costs.append(f"{question.name.removeprefix('cost_')}={text}")
    return [*plan.words, *_options({**given, "costs": ",".join(costs)})]


def _options(answers: Mapping[str, str]) -> list[str]:
    words = []
    for flag, answer in answers.items():
        for part in answer.split(";") if flag == "where" else [answer]:
            if text := part.replace("\0", "").strip():
                words.append(f"--{flag}" if flag in _SWITCHES else f"--{flag}={text}")
    return words


def _role_options(roles: Mapping[str, str]) -> list[str]:
    columns: dict[str, list[str]] = {}
    for column, role in roles.items():
        if role:  # the reader finds a column whatever its punctuation
            name = re.sub("[,=]", " ", column).strip()
            columns.setdefault(one_of(role, ROLE_NAMES, "the role"), []).append(name)
    for role, names in columns.items():
        if len(names) > 1 and role not in (BY, OCCASIONS, COVARIATE):
            raise InputError(
                f"{' and '.join(names)} have the same role, {ROLE_NAMES[role]!r}; give it to one"
            )
    own = {x: ",".join(columns.pop(x, ())) for x in (BY, OCCASIONS, TIME, COVARIATE)}
    named = ",".join(f"{role}={name}" for role, (name,) in columns.items())
    return _options({"columns": named, **own})


def as_command(words: Sequence[str]) -> str:
    return shlex.join(["bayesrecap", *words])


def as_python(words: Sequence[str]) -> str:
    """A script that runs the same command, and loads what it saved."""
    listed = "".join(f"    {word!r},\n" for word in words)
    script = (
        "# Run this in the folder that holds the data.\n"
        "import bayesrecap as br\nfrom bayesrecap.cli import main\n\n"
        f"words = [\n{listed}]\nif status := main(words):\n    raise SystemExit(status)\n"
    )
    if f"--save={SAVED}" in words:
        script += f"\nresult = br.load({json.dumps(SAVED)})  # to go further, start from this\n"
    return script
