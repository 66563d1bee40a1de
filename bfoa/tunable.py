"""What `tuning` may use of the algorithm besides its public names and `bfoa.inputs`."""

from bfoa.config import (
    MAX_EVALS,
    PAPER_MAX_EVALS,
    READINGS,
    TABLE_1,
    checked_value,
    parameter_names,
)
from bfoa.engineering import PAPER_PROBLEMS
from bfoa.optimise import required_generations
from bfoa.problem import EQUALITY_TOLERANCE
