"""The kinds of line in a journal."""

from enum import StrEnum


class Event(StrEnum):
    """Its value is what is stored, and so must never change."""

    STUDY = "study"  # the first line: format, id, settings and fingerprint
    DEFINED = "defined"  # how the study was stated, so that its folder alone can resume it
    IMPORTED = "imported"  # results from elsewhere
    ENQUEUED = "enqueued"  # a configuration for the next round of the search
    PLAN = "plan"  # a step, before any of its runs starts
    RUNS = "runs"  # the outcomes of some runs of a step
    EXTENDED = "extended"  # to a larger budget
    CHANGED = "changed"  # settings that a stopped study may change
    FINISHED_EARLY = "finished early"  # the search ends after so many runs, as the user wished
    OUT_OF_TIME = "out of time"  # a budget of time was spent after so many runs
    FAILED = "failed"  # the target stopped the study
    REPAIRED = "repaired"  # a new fingerprint, which was rechecked or which the user vouched for
    DOUBT = "doubt"  # a remark that every later result must make
    RESULT = "result"  # all of best.json
    COMPARED = "compared"  # the findings of a comparison, which has no other result
    EXPORTED = "exported"  # the files show that result
    REPORTED = "reported"  # and so does the report


NOT_RECHECKED = "The stored runs were used without checking that the target is still the same."
