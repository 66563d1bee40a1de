"""Results that an earlier release has stored. They keep their figures, and get a remark."""

from msgspec.structs import replace

from tuning.core import methods
from tuning.core.findings import Findings
from tuning.core.history import BASELINE
from tuning.core.records import PLAIN_TESTS, Comparison, Export, negated
from tuning.outputs import sentences
from tuning.store.journal import Journal

EARLIER_TEST = "the test of an earlier release"
MAX_PAIRS = 10  # in one remark
_WHY = (
    "This result was stored by an earlier release, whose test could add an extreme run and raise "
    "the p-value."
)


def shown_result(journal: Journal, result: Export) -> Export:
    if result.format >= PLAIN_TESTS or not result.check or result.check.scope == methods.EXACT:
        return result
    from tuning.check.procedure import procedure_of
    from tuning.check.validation import costs_on
    from tuning.check.verdicts import Pairs, compare

    settings, runs = journal.settings, journal.history.runs_in("validation")
    procedure = procedure_of(settings, journal.history, result.instance_noun)
    sides = (costs_on(runs.of(x), settings.verdict_instances) for x in (result.trial, BASELINE))
    plain = _described(journal, compare(Pairs(next(sides), next(sides)), procedure))
    return replace(
        result,
        check=replace(result.check, test=EARLIER_TEST),
        remarks=[*result.remarks, f"{_WHY} The plain test of the same runs gives: {plain}."],
    )


def shown_findings(journal: Journal, findings: Findings) -> Findings:
    if findings.format >= PLAIN_TESTS or not findings.pairs or findings.scope == methods.EXACT:
        return findings
    from tuning.check.all_pairs import tested_pairs
    from tuning.check.procedure import procedure_of

    procedure = procedure_of(journal.settings, journal.history, findings.instance_noun)
    pairs = tested_pairs(journal.settings, journal.history, procedure)
    plain = [f"{x.first} against {x.second}, {_described(journal, x.overall)}" for x in pairs]
    more = f"; and {len(plain) - MAX_PAIRS:,} more pairs" if len(plain) > MAX_PAIRS else ""
    remark = (
        f"{_WHY} The plain tests of the same runs, with Holm's correction, give: "
        f"{'; '.join(plain[:MAX_PAIRS])}{more}."
    )
    return replace(findings, test=EARLIER_TEST, remarks=[*findings.remarks, remark])


def _described(journal: Journal, check: Comparison) -> str:
    check = replace(negated(check) if journal.settings.maximize else check, withheld=False)
    return f"{sentences.measure(check)} {sentences.difference(check)}"
