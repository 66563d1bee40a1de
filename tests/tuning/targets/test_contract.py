"""What every kind of target must do."""

import json
from pathlib import Path

import cloudpickle
import pandas as pd

from tuning.core.runs import Run
from tuning.readers.irace.scenario import read_scenario
from tuning.readers.study_file import read_study
from tuning.targets.kinds import traits_of


def read(source):
    return (read_scenario if "scenario" in source else read_study)(Path(*source.values()), {})


def test_a_target_keeps_the_contract(source):
    study = read(source)
    target, settings = study.target, study.settings
    for instance, count in target.pilots.needed().items():
        pilots = [target.run(Run(-2, {}, instance, seed, "pilot")) for seed in range(count)]
        table = pd.DataFrame([each.measures for each in pilots], dtype=float)
        target.pilots.calibrate(instance, {name: table[name].to_numpy() for name in table})
    run = Run(
        0, settings.baseline | ({"x": 0.3} if settings.budget_is_time else {}), 0, 7, "search"
    )
    outcome = target.run(run)
    assert outcome.cost != target.run(run._replace(seed=8)).cost
    assert outcome == cloudpickle.loads(cloudpickle.dumps(target)).run(run)
    assert list(outcome) == json.loads(json.dumps(outcome))
    assert json.dumps(target.fingerprint()) == json.dumps(read(source).target.fingerprint())
    assert target.instance_name(0) == settings.instances[0]
    assert target.traits.is_valid(settings.baseline)
    stored = traits_of(settings)
    assert (stored.usage(Path()), stored.effort) == (
        target.traits.usage(Path()),
        target.traits.effort,
    )
