"""Where the operators of a `bfoa.Variant` take the place of the paper's.

Without a variant, `own` is None, and the compiler leaves all of this out.
"""

from bfoa.algorithm.kernel_types import Box, Generation, KernelConfig, OwnOperators, Workspace
from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector

EXPLORE, EXPLOIT, SWARMING, STEP = range(4)  # in the order of `variant.ROLES`


@inlined
def applied(
    own: OwnOperators | None,
    role: int,
    config: KernelConfig,
    box: Box,
    work: Workspace,
    bacterium: Vector,
    now: Generation,
) -> bool:
    """Make the candidate or the step, if the variant has that operator. Return whether it has."""
    if own is None:
        return False
    if own.has[role]:
        n = len(box.low)
        own.operate(
            role,
            own.rng,
            own.parameters,
            bacterium[:n],
            work.leader[:n],
            work.swarm[: now.sb, :n],
            box.low,
            box.high,
            work.step,
            now.number,
            config.gmax,
            work.step if role == STEP else work.candidate[:n],
        )
    return own.has[role]
