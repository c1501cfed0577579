"""What is known of a model without loading it."""

from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, ConfigDict

from mep_platform import __version__
from mep_platform.features import shape
from mep_platform.learning.check import reference
from mep_platform.learning.recipe import Recipe
from mep_platform.learning.recipes import RECIPES


class Card(BaseModel):
    """The fields are the columns of the table `models`, which describes them."""

    model_config = ConfigDict(frozen=True)

    model_id: str
    recipe: str
    recipe_version: int
    snapshot_id: str
    created_at: datetime
    simulated: bool
    seed: int
    classes: tuple[str, ...]
    centers: tuple[str, ...]
    patients: int
    sweeps: int
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    feature_versions: dict[str, int]
    library_versions: dict[str, str]
    retired: bool = False
    checksums: dict[str, str] = {}
    """The SHA-256 of each file in the model's folder."""

    def mismatch(self) -> str | None:
        """Why the installed code would not give this model what it was trained on, if it would not."""
        if self.recipe not in RECIPES:
            return f"its recipe `{self.recipe}` is not part of this release"
        recipe = RECIPES[self.recipe]
        computed = feature_versions(recipe)
        needs = [
            *(
                (f"the features `{name}`", self.feature_versions.get(name), computed.get(name))
                for name in sorted(computed | self.feature_versions)
            ),
            (f"the recipe `{recipe.name}`", self.recipe_version, recipe.version),
            ("scikit-learn", self.library_versions.get("scikit-learn"), library_versions()["scikit-learn"]),
        ]
        for what, trained, installed in needs:
            if trained != installed:
                return (
                    f"it was trained with version {trained} of {what}, and version {installed} is installed"
                )
        return None


def feature_versions(recipe: Recipe) -> dict[str, int]:
    """Those of the classifier, and of the lead check's reference that is stored with it."""
    return recipe.feature_versions() | {"shape": shape.VERSION, "lead_check": reference.VERSION}


@cache
def library_versions() -> dict[str, str]:
    libraries = ("numba", "numpy", "scikit-learn", "scipy", "skops")
    return {"mep-platform": __version__} | {name: version(name) for name in libraries}
