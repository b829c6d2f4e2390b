from pathlib import Path

import bayesrecap as br

from reference_closed import COUNTS

ROOT = Path(__file__).parents[1]
A = br.SelfMarking("A")
HARES = br.Summary(*COUNTS["hare.csv"][:2])


def survey(marks, counts):
    """A self-marking scheme and its catch, from counts in binary order."""
    scheme = br.SelfMarking(marks)
    return scheme, dict(zip(scheme.cells, counts, strict=True))
