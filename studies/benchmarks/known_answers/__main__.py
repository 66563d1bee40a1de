"""Every target with every pair of features: how often the pick is right and the verdict true."""

import argparse

import joblib

from studies.benchmarks.known_answers.answers import FEATURES, TARGETS, Answer, answer, pairs

FIRST_SEED = 7001  # the tuner was developed with lower ones


def row(name: str, answers: list[tuple[str, Answer]]) -> str:
    cells = []
    for target in TARGETS:
        own = [found for each, found in answers if each == target]
        cells.append(f"{sum(x.is_right_pick for x in own)} of {len(own)}")
    cells.append(str(sum(found.is_false_verdict for _, found in answers)))
    cells.append(str(sum(found.is_missed_verdict for _, found in answers)))
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="each study has its own")
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=TARGETS)
    options = parser.parse_args()
    every = [(target, pair) for target in TARGETS for pair in pairs(target)]
    seeds = {x: k for k, x in enumerate(every, options.first_seed) if x[0] in options.targets}
    found = joblib.Parallel(-1)(joblib.delayed(answer)(*case, seeds[case]) for case in seeds)
    results = [(target, pair, x) for (target, pair), x in zip(seeds, found, strict=True)]
    print(f"| With | {' | '.join(TARGETS)} | False verdicts | Missed verdicts |")
    print("|---|" + "--:|" * (len(TARGETS) + 2))
    for feature in FEATURES:
        print(row(feature, [(target, x) for target, pair, x in results if feature in pair]))
    print(row("All", [(target, x) for target, _, x in results]))
    for target, pair, x in results:
        if not x.is_right_pick or x.is_false_verdict or x.is_missed_verdict:
            print(f"{target}, with {' and '.join(pair)}: {x}")


if __name__ == "__main__":
    main()
