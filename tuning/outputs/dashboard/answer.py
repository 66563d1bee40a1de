"""The answer that stands at the top of each page of the dashboard that we serve."""

from collections.abc import Iterable
from html import escape

from tuning.core.text import assignments, shortened
from tuning.outputs import sentences
from tuning.outputs.dashboard import notes
from tuning.outputs.description import describe
from tuning.store.journal import Journal

STYLE = """
#answer { margin: 16px 16px 0; padding: .7rem 1.1rem; border-left: 5px solid #0072B2;
  background: #f5f7f9; color: #1b1b1b; font: 15px/1.45 system-ui, sans-serif; }
#answer p { margin: .15rem 0; overflow-wrap: anywhere; }
#answer a { color: #0072B2; }
#answer strong { font-size: 1.2rem; }
#caution { position: fixed; bottom: 0; left: 0; right: 0; z-index: 2000; padding: .6rem 1rem;
  background: #fff3cd; color: #1b1b1b; font: 15px system-ui, sans-serif; }
.has-ours .MuiGrid-item:has(#graph-hyperparameter-importances) { display: none; }
#graph-hyperparameter-importances :is(.xy, .xy *) { clip-path: none !important; }
#graph-hyperparameter-importances svg { overflow: visible; }
"""
LINK = '<p><a href="/">Open the latest result</a></p>'
SUPERSEDED = "<p><strong>This page is of an earlier budget.</strong></p>"


def answer_of(journal: Journal) -> str:
    if not journal.result:
        return _as_html("The study has not finished.", notes.so_far(journal))
    described = describe(journal, journal.result)
    result = described.result
    name, values = (
        sentences.name_in_a_sentence(result, result.trial),
        assignments(result.parameters),
    )
    lines = [f"The tuned configuration is {name}: {shortened(values, 400)}."]
    lines = described.offers or lines
    lines += [*described.evidence, *described.earlier, *result.remarks]
    terms = f"<p><small>{escape(' '.join(described.terms))}</small></p>"
    return _as_html(described.headline, lines) + terms


def _as_html(headline: str, lines: Iterable[str]) -> str:
    first = f"<p><strong>{escape(headline)}</strong></p>"
    return first + "".join(f"<p>{escape(line)}</p>" for line in lines)
