"""A stored model with the code that it needs, or as a file that needs no workspace."""

import numpy as np
import polars as pl

from mep_platform.errors import MepError
from mep_platform.features.computing import compute
from mep_platform.features.definition import FeatureSet
from mep_platform.features.registry import configured
from mep_platform.features.responses import Responses
from mep_platform.learning import weights
from mep_platform.learning.card import Card
from mep_platform.learning.inputs import built_in_sets, with_parameters
from mep_platform.learning.model import Model
from mep_platform.learning.model_file import ModelFile
from mep_platform.learning.recipe import Classifier
from mep_platform.learning.recipes.configured import configured_recipes
from mep_platform.settings import Settings, load_workspace_settings
from mep_platform.store import snapshots
from mep_platform.store.layout import Layout
from mep_platform.store.registry import folders

_TRIAL_SWEEPS = 64


def load(layout: Layout, card: Card) -> Model:
    """Whatever has been upgraded since, only a retired or damaged model is refused."""
    reference, settings = folders.read_reference(layout, card), load_workspace_settings(layout.root)
    feature_sets = built_in_sets(card)
    needed = set(card.feature_sets) - set(feature_sets)
    parameters = {f"rules.{name}": values for name, values in settings.rules.items()}
    rules, installed = configured(settings.plugins if needed else (), parameters, layout.root)
    for name in needed & set(installed):
        code = with_parameters(installed[name], card.feature_sets[name])
        if code.version == card.feature_versions[name] or _computes_as_stored(layout, card, code):
            feature_sets[name] = code
    return Model(card, _classifier(layout, card, settings), reference, feature_sets, rules["default"])


def _classifier(layout: Layout, card: Card, settings: Settings) -> Classifier:
    content, unfitted = folders.read_file(layout, card, folders.WEIGHTS), None
    try:
        if weights.foreign_types(content):
            recipes, _ = configured_recipes(
                settings.plugins, settings.recipes, card.feature_sets, layout.root
            )
            unfitted = recipes[card.recipe].build(card.seed) if card.recipe in recipes else None
        return weights.loads(content, unfitted)
    except MepError as error:
        raise MepError(f"model {card.model_id} cannot be used: {error}.") from None


def _computes_as_stored(layout: Layout, card: Card, code: FeatureSet) -> bool:
    """Whether another version of a plugin still gives the values in the model's snapshot, on a trial sample.

    We cannot keep a plugin's old code, and a model that is fed other values would be wrong in silence.
    """
    from mep_platform.store import parts  # `mep check` does without PyArrow.

    try:
        for _, surgery in snapshots.resolve(layout, card.snapshot_id).manifest.surgeries():
            stored = parts.read(layout, surgery.parts[f"features_{code.name}"])
            for ids, samples in parts.waveforms(layout, surgery.parts["waveforms"]):
                if len(rows := np.flatnonzero(ids.is_in(stored["sweep_id"].implode()))[:_TRIAL_SWEEPS]):
                    expected, located = (
                        pl.DataFrame(ids[rows])
                        .join(table, "sweep_id", maintain_order="left")
                        .drop("sweep_id")
                        for table in (stored, parts.read(layout, surgery.parts["responses"]))
                    )
                    found = compute(code, Responses(samples[rows], located))
                    same = found.columns == expected.columns
                    return same and np.allclose(
                        found.to_numpy(), expected.to_numpy(), 1e-6, 0, equal_nan=True
                    )
    except MepError:
        pass
    return False


def exported(layout: Layout, card: Card) -> bytes:
    """The model as one file, which holds no sweep, feature row or id of any patient."""
    reference, content = (
        folders.read_reference(layout, card),
        folders.read_file(layout, card, folders.WEIGHTS),
    )
    refusal = f"model {card.model_id} ({card.recipe}) cannot be exported"
    if card.embeds_rows:
        raise MepError(
            f"{refusal}: it holds rows of its training data, which are patients' features. Use an estimator "
            "that keeps none, such as a forest or a linear model."
        )
    if foreign := weights.foreign_types(content):
        raise MepError(
            f"{refusal}: it needs the code of {', '.join(foreign)}, and an exported model runs none but "
            "ours and scikit-learn's. Build its recipe from scikit-learn's own steps."
        )
    return ModelFile(card.model_copy(update={"checksums": {}}), reference, content).to_bytes()
