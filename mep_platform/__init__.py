"""A multi-center data platform and feature store for motor evoked potentials.

The names below, the `mep` command and the warehouse's tables are the public surface.
Everything in the submodules is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mep_platform.alerts.criterion import Criterion
    from mep_platform.errors import MepError
    from mep_platform.features.definition import Feature, FeatureSet
    from mep_platform.features.tsfresh.chosen import tsfresh_features
    from mep_platform.findings import Finding
    from mep_platform.formats.edf import EdfError, Recording, read_edf
    from mep_platform.formats.files import InputFile
    from mep_platform.formats.reader import Reader
    from mep_platform.formats.recording import Annotation, Signal
    from mep_platform.learning.card import Card
    from mep_platform.learning.check import ChannelVerdict, SetupVerdict
    from mep_platform.learning.model import Model
    from mep_platform.learning.model_file import load_model
    from mep_platform.learning.recipe import Recipe
    from mep_platform.workspace import Workspace

__version__ = "0.3.0"
__all__ = [
    "Annotation",
    "Card",
    "ChannelVerdict",
    "Criterion",
    "EdfError",
    "Feature",
    "FeatureSet",
    "Finding",
    "InputFile",
    "MepError",
    "Model",
    "Reader",
    "Recipe",
    "Recording",
    "SetupVerdict",
    "Signal",
    "Workspace",
    "load_model",
    "read_edf",
    "tsfresh_features",
]

# Loaded on first use, so that `mep --help` does not wait for Numba and DuckDB.
_MODULES = {
    "Annotation": "formats.recording",
    "Card": "learning.card",
    "ChannelVerdict": "learning.check",
    "Criterion": "alerts.criterion",
    "EdfError": "formats.edf",
    "Feature": "features.definition",
    "FeatureSet": "features.definition",
    "Finding": "findings",
    "InputFile": "formats.files",
    "MepError": "errors",
    "Model": "learning.model",
    "Reader": "formats.reader",
    "Recipe": "learning.recipe",
    "Recording": "formats.recording",
    "SetupVerdict": "learning.check",
    "Signal": "formats.recording",
    "Workspace": "workspace",
    "load_model": "learning.model_file",
    "read_edf": "formats.edf",
    "tsfresh_features": "features.tsfresh.chosen",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
