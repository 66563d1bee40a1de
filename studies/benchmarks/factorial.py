"""The main effects of an experiment in which parts were switched off at random."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import stats


def effects(table: pd.DataFrame, parts: Collection[str]) -> dict[str, tuple[float, float]]:
    """For each part, the rise in relative regret without it, and half its 95% interval.

    A row of `table` is a study, whose "tuner" names the parts that it lacked.
    This is a least-squares fit with a level for each scenario, baseline and budget. The standard
    errors are HC1 (MacKinnon and White, 1985), as the scenarios' variances differ.
    """
    cells = table.groupby(["scenario", "baseline", "budget"])
    relative = (table["regret"] / cells["regret"].transform("mean")).to_numpy()
    is_off = [table["tuner"].str.contains(part) for part in parts]
    design = np.column_stack([*is_off, pd.get_dummies(cells.ngroup())]).astype(float)
    solver, freedom = np.linalg.pinv(design), len(design) - design.shape[1]
    rises = solver @ relative
    errors = np.sqrt(solver**2 @ (relative - design @ rises) ** 2 * len(design) / freedom)
    margins = stats.t.ppf(0.975, freedom) * errors
    return {part: (rises[k], margins[k]) for k, part in enumerate(parts)}
