"""These stages choose which trial of the search is exported.

confirmation   A stage that runs a trial again where its runs contradict the model.
trimming       A stage that puts needless changes from the baseline back.
screening      A stage that runs would-be finalists on the critical instances.
rounds         The stage of the race itself.
finalists      Which trials enter it.
ranking        How they stand, and which of them wins.
offers         The stage that stands in for all these in a trade-off, and what it offers.
"""
