"""One fit of one recipe, as a task.

Tasks share the cohort and leave their results through a scratch folder. So they are small to send to
a cluster, and a killed training goes on from the fits that it had finished.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from mep_platform.learning import weights
from mep_platform.learning.cohort import Cohort
from mep_platform.learning.metrics import Predictions
from mep_platform.learning.recipe import Classifier
from mep_platform.learning.recipes import RECIPES
from mep_platform.learning.splits import Rows
from mep_platform.store.files import digest, replacing, write_json


def share(cohort: Cohort, scratch: Path) -> None:
    with replacing(scratch / "sweeps.parquet") as draft:
        cohort.sweeps.write_parquet(draft)
    with replacing(scratch / "samples.npy") as draft, draft.open("wb") as file:
        np.save(file, cohort.samples_uv)


@dataclass(frozen=True, eq=False)
class Fit:
    scratch: Path
    recipe: str
    seed: int
    train: Rows
    test: Rows
    keep: bool
    """Whether its weights are stored, to check labels with later."""

    def _file(self, suffix: str) -> Path:
        return self.scratch / f"{self.recipe}-{digest(self.train.tolist())[:16]}.{suffix}"

    @property
    def kept_files(self) -> tuple[Path, Path]:
        return self._file("skops"), self._file("reference.json")

    @property
    def result_file(self) -> Path:
        return self._file("npz")

    def predictions(self, sweeps: pl.DataFrame, rows: Rows) -> Predictions:
        """The finished fit's predictions for some of its test rows."""
        with np.load(self.result_file) as result:
            return Predictions(
                sweeps[rows], result["probabilities"][self.test.searchsorted(rows)], result["classes"]
            )


def run_fit(fit: Fit) -> None:
    weights.import_skops()  # Before a recipe imports parts of scikit-learn, perhaps on two threads at once.
    from mep_platform.learning.check import fit_reference

    samples = np.asarray(np.load(fit.scratch / "samples.npy", mmap_mode="r"))
    cohort = Cohort(pl.read_parquet(fit.scratch / "sweeps.parquet", glob=False), samples)
    training = cohort.take(fit.train)
    classifier = RECIPES[fit.recipe].build(fit.seed).fit(training)
    if fit.keep:
        weights_file, reference_file = fit.kept_files
        write_json(reference_file, fit_reference(training, classifier))
        with replacing(weights_file) as draft:
            draft.write_bytes(weights.dumps(classifier))
    result = predict_blind(classifier, cohort.take(fit.test))
    with replacing(fit.result_file) as draft, draft.open("wb") as file:
        np.savez(file, probabilities=result.probabilities, classes=result.classes)


def predict_blind(classifier: Classifier, cohort: Cohort) -> Predictions:
    """Predict with the answers taken away, so that no recipe can score by reading them."""
    classes = np.asarray(classifier.classes_, dtype=str)
    blind = replace(cohort, sweeps=cohort.sweeps.with_columns(muscle=pl.lit(None, pl.String)))
    probabilities = classifier.predict_proba(blind) if len(cohort) else np.empty((0, len(classes)))
    return Predictions(cohort.sweeps, np.asarray(probabilities, np.float64), classes)
