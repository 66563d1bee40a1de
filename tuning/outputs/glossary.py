"""The meanings of the words that a result uses, for a reader who has not seen the manual."""

from collections.abc import Iterator

from tuning.core.records import Export
from tuning.core.settings import Settings
from tuning.core.settings_table import Kind
from tuning.core.text import small_number
from tuning.outputs.paper import published

SUCCESS = "A run is a success if it finds a feasible point within the tolerance of the optimum"
ANYTIME = "The anytime log-error is its mean over the logarithm of the evaluations."
_PARAMETERS = {
    "sb": "sb (Sb) is the number of bacteria",
    "nc": "nc (Nc) is the number of swims in a generation",
    "beta": "beta (β) is the size of a move toward the best bacterium",
    "r": "r (R) scales the size of a swim",
    "max_evals": "max_evals is the most evaluations that a run may make",
    "GMax": "GMax is the number of generations that the evaluations allow",
}


def terms(settings: Settings, result: Export) -> Iterator[str]:
    if result.algorithm == "bfoam-ds":
        yield "BFOAM-DS is a bacterial foraging optimiser for constrained problems."
    if result.baseline_name == "the untuned variant":
        yield "The untuned variant has its own defaults, and otherwise the values of Table 1."
    if result.baseline_name in ("Table 1", "the untuned variant"):
        yield f"Table 1 is the configuration that {published.SHORT_CITATION} recommend."
    if settings.kind is Kind.FORAGING:
        shown = result.parameters | result.derived
        if meanings := [text for name, text in _PARAMETERS.items() if name in shown]:
            yield f"Of the parameters, {'; '.join(meanings)}."
    if result.other_reading or result.reading not in (None, "text"):
        yield (
            "The paper's text and its authors' code describe slightly different algorithms, "
            "which are called the two readings."
        )
    if result.cost_name == "log-error":
        yield log_error(settings.precision)
    elif result.cost_name == "anytime log-error":
        yield f"{log_error(settings.precision)} {ANYTIME}"
    elif result.objective in ("success-rate", "evaluations-to-success"):
        yield f"{SUCCESS}, which is 0.0001 unless the problem states another."
    if result.held_out and not settings.deterministic:
        yield "Held-out runs have seeds that were not used for tuning."


def log_error(precision: float) -> str:
    return (
        "A run's log-error is log₁₀ of its relative distance from the optimum, so −6 is a "
        f"millionth away. Errors below {small_number(precision)} all count alike."
    )
