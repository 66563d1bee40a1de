"""The versions of all that a result may depend on."""

import importlib.metadata
import platform

_PACKAGES = ("bfoa-tuning", "optuna", "numpy", "scipy", "numba", "joblib")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
