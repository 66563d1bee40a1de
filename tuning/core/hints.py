"""What to say to someone who uses Optuna's word for a setting."""

_HINTS = {
    "n_trials": "use budget, which counts runs; a trial has several",
    "n_jobs": "use jobs",
    "direction": "use maximize, which is true or false",
    "directions": "there is one objective; use maximize, which is true or false",
    "catch": 'use on_failure = "reject"',
    "timeout": "use time_limit for the study, or run_timeout for one run",
    "study_name": "use name",
    "load_if_exists": "a study in the same folder always resumes; overwrite starts afresh",
    "callbacks": "use callback, which is one function",
    "pruner": "the race takes the place of a pruner",
    "show_progress_bar": "use quiet",
}


def hint_for(word: object) -> str | None:
    return _HINTS.get(str(word).lower().lstrip("-").partition("=")[0].replace("-", "_"))
