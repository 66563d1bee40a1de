"""SMAC3's side of `smac_peer`, run by the Python of an environment that has only SMAC3.

It reads the study as a line of JSON. For each run it writes a line, and reads back the cost. Its
last line is the pick.
"""

import json
import tempfile
from pathlib import Path
from typing import Any

import ConfigSpace as cs
from smac import AlgorithmConfigurationFacade, Scenario


def read_space(parameters: dict[str, dict[str, Any]], defaults: dict[str, Any]) -> Any:
    space = cs.ConfigurationSpace()
    for name, stated in parameters.items():
        default = defaults.get(name)
        if "choices" in stated:
            choices, is_ordered = stated["choices"], stated["ordered"]
            space.add(cs.Categorical(name, choices, ordered=is_ordered, default=default))
        else:
            kind = cs.Integer if stated["integer"] else cs.Float
            space.add(
                kind(name, (stated["low"], stated["high"]), log=stated["log"], default=default)
            )
    for name, stated in parameters.items():
        parts = [cs.InCondition(space[name], space[k], x) for k, x in stated["parents"].items()]
        if parts:
            space.add(cs.AndConjunction(*parts) if len(parts) > 1 else parts[0])
    return space


def write(configuration: Any, **more: object) -> None:
    line = json.dumps({"values": dict(configuration), **more}, default=lambda x: x.item())
    print(line, flush=True)


def cost(config: Any, instance: str, seed: int) -> float:
    write(config, instance=int(instance), seed=seed)
    return float(input())


def main() -> None:
    study = json.loads(input())
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            read_space(study["parameters"], study["defaults"]),
            use_default_config=bool(study["defaults"]),
            output_directory=Path(folder),
            n_trials=study["budget"],
            seed=study["seed"],
            instances=[str(k) for k in range(study["instances"])],
            instance_features={str(k): [k] for k in range(study["instances"])},  # as SMAC3 advises
        )
        write(AlgorithmConfigurationFacade(scenario, cost, logging_level=False).optimize())


if __name__ == "__main__":
    main()
