"""How each recipe is evaluated on a snapshot: the folds, the fits that they take, and the results."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from mep_platform.learning import scoring, splits
from mep_platform.learning.metrics import Predictions
from mep_platform.learning.recipes import BASELINE, CHALLENGER, RECIPES
from mep_platform.learning.scoring import Outcome, Row
from mep_platform.learning.splits import Fold, Rows
from mep_platform.pipeline.fits import Fit
from mep_platform.settings import TrainingSettings
from mep_platform.store.registry import folders


@dataclass(frozen=True, eq=False)
class Plan:
    sweeps: pl.DataFrame
    seed: int
    folds: dict[str, list[Fold]]
    """By evaluation."""
    fits: dict[tuple[str, bytes], Fit]
    """By recipe and training rows: folds that train on the same rows share a fit."""

    @classmethod
    def make(cls, sweeps: pl.DataFrame, settings: TrainingSettings, scratch: Path) -> "Plan":
        folds = {
            "leave_one_center_out": splits.leave_center_out(sweeps),
            "patient_folds": splits.patient_folds(sweeps, settings.folds, settings.seed),
            "cross_center": splits.center_pairs(sweeps),
        }
        final = Fold(np.arange(len(sweeps)), np.empty(0, np.intp))
        sharing = defaultdict(list)
        for fold in (final, *(fold for each in folds.values() for fold in each if fold.reason is None)):
            sharing[fold.train.tobytes()].append(fold)
        fits = {}
        for recipe in RECIPES:
            kept = [final, *folds["patient_folds"]] if recipe == CHALLENGER else [final]
            for key, alike in sharing.items():
                test = np.unique(np.concatenate([fold.test for fold in alike]))
                keep = any(fold in kept for fold in alike)
                fits[recipe, key] = Fit(scratch, recipe, settings.seed, alike[0].train, test, keep)
        return cls(sweeps, settings.seed, folds, fits)

    def kept_files(self, recipe: str) -> dict[str, Path]:
        """The weights and references to store, by their names in the model's folder."""
        trains: dict[int | None, Rows] = {None: np.arange(len(self.sweeps))}
        if recipe == CHALLENGER:
            trains |= {n: fold.train for n, fold in enumerate(self.folds["patient_folds"]) if not fold.reason}
        return {
            name: file
            for number, train in trains.items()
            for name, file in zip(folders.fit_files(number), self._fit(recipe, train).kept_files, strict=True)
        }

    def trained_on(self) -> pl.DataFrame:
        numbers = np.empty(len(self.sweeps), np.int64)
        for number, fold in enumerate(self.folds["patient_folds"]):
            numbers[fold.test] = number
        return self.sweeps.select("sweep_id", "patient_id", "group_id").with_columns(fold=numbers)

    def scores(self, recipe: str) -> Iterator[Row]:
        by_center = self.folds["leave_one_center_out"]
        tests = [
            *(("leave_one_center_out", fold.held_out_center, [fold]) for fold in by_center),
            ("leave_one_center_out", None, by_center),
            ("patient_folds", None, self.folds["patient_folds"]),
        ]
        for evaluation, center, folds in tests:
            outcome = self._outcome(recipe, folds)
            rows = list(scoring.all_rows(outcome, self.seed))
            if recipe != BASELINE:
                rows.append(scoring.gain_row(outcome, self._outcome(BASELINE, folds), self.seed))
            yield from (row | {"evaluation": evaluation, "held_out_center": center} for row in rows)
        for fold in self.folds["cross_center"]:
            centers = {"held_out_center": fold.held_out_center, "trained_on_center": fold.trained_on_center}
            outcome = self._outcome(recipe, [fold])
            for row in scoring.overall_rows(outcome, ("accuracy", "balanced_accuracy"), self.seed):
                yield row | centers | {"evaluation": "cross_center"}

    def predictions(self, recipe: str) -> Iterator[pl.DataFrame]:
        final = self._fit(recipe, np.arange(len(self.sweeps)))
        every_class = final.predictions(self.sweeps, final.test)  # No rows; it widens the others' columns.
        for evaluation in ("leave_one_center_out", "patient_folds"):
            parts = [self._predictions(recipe, fold) for fold in self.folds[evaluation] if not fold.reason]
            if parts:
                pooled = Predictions.pool([every_class, *parts])
                rows = scoring.prediction_rows(pooled, RECIPES[recipe].abstain_below)
                yield rows.with_columns(evaluation=pl.lit(evaluation))

    def _fit(self, recipe: str, train: Rows) -> Fit:
        return self.fits[recipe, train.tobytes()]

    def _predictions(self, recipe: str, fold: Fold) -> Predictions:
        return self._fit(recipe, fold.train).predictions(self.sweeps, fold.test)

    def _outcome(self, recipe: str, folds: list[Fold]) -> Outcome:
        outcomes = [
            Outcome(self.sweeps[fold.test], reason=fold.reason)
            if fold.reason
            else Outcome.of(self._predictions(recipe, fold))
            for fold in folds
        ]
        return Outcome.pooled(outcomes)
