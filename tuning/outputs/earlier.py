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
    "the p-value. Its verdicts, and any advice above on the number of runs, follow that test."
)


def shown_result(journal: Journal, result: Export) -> Export:
    if result.format >= PLAIN_TESTS or not result.check or result.check.scope == methods.EXACT:
        return result
    from tuning.check.procedure import procedure_of
    from tuning.check.validation import costs_on
    from tuning.check.verdicts import Pairs, compare

    settings = journal.settings
    procedure = procedure_of(settings, journal.history, result.instance_noun)

    def plain(phase: str) -> str:
        runs, instances = journal.history.runs_in(phase), settings.verdict_instances
        ours, theirs = (costs_on(runs.of(trial), instances) for trial in (result.trial, BASELINE))
        return _described(journal, compare(Pairs(ours, theirs), procedure))

    remark = f"{_WHY} The plain test of the same runs gives: {plain('validation')}."
    if again := result.other_reading:
        remark += f" Under the other reading it gives: {plain('other reading')}."
        again = replace(again, check=replace(again.check, test=EARLIER_TEST))
    check = replace(result.check, test=EARLIER_TEST)
    return replace(result, check=check, other_reading=again, remarks=[*result.remarks, remark])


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
