"""How a target's configurations are checked and shown, and what its things are called."""

from pathlib import Path
from typing import Any

import bfoa
from tuning.core.space.parameters import Configuration


class Traits:
    """They need none of the user's code, so `targets.kinds` can give a stored study its own."""

    instance_noun = "instance"  # what messages call an instance
    cost_name = "cost"  # and what they call the cost
    verdict_advice = "state a baseline"  # completes "For a verdict, ..."
    deterministic_setting = "deterministic = true"  # as this kind of study states it
    scale_free_setting = 'aggregate = "scale-free"'
    fractions_advice = "write the bound with a decimal point"  # for bounds that are not whole
    effort = ""  # what one run is allowed, in words
    scores_note = ""  # explains the columns of `Solutions.scores` in the report
    leading: tuple[str, ...] = ()  # the parameters that the report draws first
    curve_length = 0  # in evaluations, if held-out runs have a "curve" in their details
    targets = 0  # how many a comparison's run can reach, if it has "hits" in its details

    def why_invalid(self, configuration: Configuration) -> str | None:
        """Why a configuration cannot run. Such a one is never tried, so it costs no budget."""
        return None

    def is_valid(self, configuration: Configuration) -> bool:
        """Whether a configuration can run."""
        return self.why_invalid(configuration) is None

    def checked(self, given: dict[str, Any]) -> dict[str, Any]:
        """Values that a user wrote, in the target's own types. It raises a `ValueError` if not."""
        return given

    def implied_values(self) -> Configuration:
        """What the target takes for the parameters that a configuration leaves out, if known."""
        return {}

    def derived(self, configuration: Configuration) -> dict[str, Any]:
        """Values that follow from a configuration and are shown beside it."""
        return {}

    def command_line(self, configuration: Configuration) -> str | None:
        """The configuration as the target's own switches, if it has any."""
        return None

    def exported(self, configuration: Configuration) -> dict[str, Any]:
        """The configuration as `best.json` holds it."""
        return configuration

    def usage(self, folder: Path) -> str:
        """How to use the export."""
        return str(folder / "best.json")

    def config(self, configuration: Configuration) -> bfoa.Config:
        """The configuration for `bfoa.minimize`, which only a foraging target has."""
        raise AttributeError("this target has no bfoa.Config; use .parameters")
