"""A paragraph on method and result, for a paper."""

from tuning.core.history import REUSED, TUNING
from tuning.core.records import Export
from tuning.core.settings import Settings
from tuning.core.settings_table import Kind
from tuning.core.space.parameters import Choice, Parameter
from tuning.core.text import assignments
from tuning.outputs.description import Description
from tuning.outputs.paper import published

MAX_PARAMETERS = 8  # whose ranges and values are spelt out
OPTUNA = (
    "T. Akiba, S. Sano, T. Yanase, T. Ohta and M. Koyama (2019). Optuna: A next-generation "
    "hyperparameter optimization framework. Proceedings of KDD '19."
)


def paragraph(settings: Settings, described: Description) -> str:
    return " ".join(
        [*_method(settings, described), described.headline, *described.offers, *described.evidence]
    )


def citations(result: Export) -> list[str]:
    version = result.provenance.versions.get("bfoa-tuning", "")
    cited = [f"The bfoa-tuning contributors. bfoa-tuning, version {version}.", OPTUNA]
    return [published.CITATION, *cited] if result.objective != "cost" else cited


def _method(settings: Settings, described: Description) -> list[str]:
    result = described.result
    tuned, noun = settings.space.tuned, result.instance_noun
    is_short = len(tuned) <= MAX_PARAMETERS
    what = ", ".join(map(_with_domain, tuned)) if is_short else f"{len(tuned):,} parameters"
    count = len(result.instances)
    where = f"{count:,} {noun}s" if count > 1 else f"one {noun}"
    if result.objective != "cost" and count <= MAX_PARAMETERS:
        where += f" ({', '.join(result.instances)})"
    if result.max_evals and not settings.tunes_max_evals:
        where += f" at up to {result.max_evals:,} evaluations a run"
    runs = sum(result.runs[phase] for phase in TUNING)
    reused = f", besides {result.runs[REUSED]:,} reused ones" if result.runs.get(REUSED) else ""
    finalists = len({each.trial for standings in result.race for each in standings})
    shared = f"{noun}s" if settings.deterministic else "seeds"
    race = [f"Then {finalists:,} finalists were compared on shared {shared}."] if finalists else []
    is_the_papers = settings.kind is Kind.FORAGING and " " not in result.algorithm
    algorithm = result.algorithm.upper() if is_the_papers else result.algorithm
    software = f"bfoa-tuning {result.provenance.versions.get('bfoa-tuning', '')}"
    lines = [
        f"We tuned {what} of {algorithm} on {where}, with {software} and the seed "
        f"{result.provenance.seed}.",
        described.origins,
        *race,
        f"That took {runs:,} runs{reused}.",
    ]
    if rules := [rule.text for rule in settings.space.forbidden]:
        listed = "; ".join(rules) if len(rules) <= MAX_PARAMETERS else f"{len(rules):,} rules"
        lines.append(f"These were forbidden: {listed}.")
    if texts := [each.text for each in settings.space.constraints]:
        listed = "; ".join(texts) if len(texts) <= MAX_PARAMETERS else f"{len(texts):,} constraints"
        lines.append(f"These had to hold: {listed}.")
    if settings.trade_off:
        lines.append(
            f"Each trial drew its own limit on {settings.trade_off} (the ε-constraint method)."
        )
    if settings.bound:
        capping = ", and the search cut hopeless runs shorter" if settings.capping else ""
        lines.append(f"Runs were bounded at a cost of {settings.bound:.10g}{capping}.")
    if is_short:
        lines.append(f"The tuned configuration was {assignments(result.parameters)}.")
    if result.baseline and is_short:
        name = "" if result.baseline_name == "baseline" else f", {result.baseline_name},"
        lines.append(f"The baseline{name} was {assignments(result.baseline.parameters)}.")
    if (held_out := result.held_out) and (ours := held_out.tuned.evaluations):
        made = f"A held-out run of the tuned configuration made {ours:,.0f} evaluations on average"
        theirs = held_out.baseline and held_out.baseline.evaluations
        lines.append(f"{made}{f', and one of the baseline {theirs:,.0f}' if theirs else ''}.")
    if len(result.provenance.budgets) > 1:
        times = len(result.provenance.budgets) - 1
        lines.append(f"The study was extended {'once' if times == 1 else f'{times} times'}.")
    return lines


def _with_domain(parameter: Parameter) -> str:
    condition = f", if {parameter.when.text}" if parameter.when else ""
    if isinstance(parameter, Choice):
        count = len(parameter.values)
        shown = ", ".join(map(str, parameter.values)) if count <= 6 else f"{count:,} choices"
        return f"{parameter.name} ({shown}{condition})"
    stated = parameter.describe()
    low, high = (x if isinstance(x, str) else f"{x:.10g}" for x in (stated["low"], stated["high"]))
    scale = " on a log scale" if parameter.log else ""
    return f"{parameter.name} ({low} to {high}{scale}{condition})"
