"""Management strategy evaluation for Atlantic bluefin tuna: the Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mse.runtime.sources import check_packages_are_not_hidden

if TYPE_CHECKING:
    from mse.interface import *  # noqa: F403

__all__ = [  # noqa: F405
    "ClusterError",
    "FailureWarning",
    "InputError",
    "InputWarning",
    "ProcedureError",
    "advise",
    "assess",
    "condition",
    "import_models",
    "load_data",
    "load_models",
    "load_results",
    "load_single_stock",
    "load_study",
    "plot",
    "project",
    "summarise",
    "tune",
]

check_packages_are_not_hidden()


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `bluefin --help` does not wait for JAX.
    if name in __all__:
        return getattr(import_module("mse.interface"), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
