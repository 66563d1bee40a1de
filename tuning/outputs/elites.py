"""Whether the elites are real alternatives."""

import numpy as np

from tuning.core.records import Export
from tuning.core.space.parameters import Choice
from tuning.store.journal import Journal

NEAR = 0.1  # of a parameter's range; a heuristic


def near_copies(journal: Journal, result: Export) -> str | None:
    """A sentence, if those that the search found all have the same choices, and similar numbers."""
    space, configurations = journal.settings.space, journal.history.configurations
    elites = [configurations[each.trial] for each in result.elites if each.trial >= 0]
    if len(elites) < 2 or any(each.keys() != elites[0].keys() for each in elites):
        return None
    spans = np.ptp([space.encode(each) for each in elites], axis=0)
    for parameter, span in zip(space.parameters, spans, strict=True):
        if span > (0 if isinstance(parameter, Choice) else NEAR):
            return None
    which = (
        "The elites" if len(elites) == len(result.elites) else "But for the baseline, the elites"
    )
    return (
        f"{which} are near copies: no parameter differs by more than {NEAR:.0%} of its range. "
        "They are one finding, and not several that confirm each other."
    )
