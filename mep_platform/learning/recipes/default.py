"""The recipe that is built for a center it has never seen."""

from mep_platform.learning.recipe import Classifier, Recipe


def _build(seed: int) -> Classifier:
    from mep_platform.learning.recipes.default_classifier import MuscleClassifier

    return MuscleClassifier(seed)


def _feature_versions() -> dict[str, int]:
    from mep_platform.features import shape

    return {"shape": shape.VERSION}


DEFAULT = Recipe(
    name="default",
    version=3,
    description="Onset, spectrum and duration, free of polarity and gain, with the patient's own shift "
    "integrated out; calibrated on held-out patients.",
    build=_build,
    feature_versions=_feature_versions,
    trusted_types=(
        "mep_platform.learning.recipes.default_classifier.MuscleClassifier",
        "mep_platform.learning.population.Population",
    ),
    abstain_below=0.6,
)
