"""Exporting a study's quiz, and storing and scoring the answers that come back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from mep_platform.errors import MepError
from mep_platform.pipeline.studies import check_request, load_study, study_cohort
from mep_platform.report.study.quiz import results_page, sheet_page
from mep_platform.store import private, publishing, results, snapshots, withdrawals
from mep_platform.store.files import write_text
from mep_platform.store.layout import Layout
from mep_platform.store.lock import workspace_lock
from mep_platform.store.protected_paths import require_writable
from mep_platform.studies.quiz.answer_sheets import Blank, Sheet, blank_sheet, read_sheets
from mep_platform.studies.quiz.drawing import MODEL, draw_quiz, score_readers


@dataclass(frozen=True)
class ExportedQuiz:
    quiz_id: str
    traces: int
    simulated: bool
    sheet: Path
    answers: Path


@dataclass(frozen=True)
class ScoredQuiz:
    quiz_id: str
    simulated: bool
    readers: list[dict[str, Any]]
    """The model, then all who have answered so far. `name` is known only for the sheets just read."""
    people_accuracy: float
    people_sd: float | None
    page: Path


def export_quiz(
    layout: Layout, name: str, snapshot: str | None = None, seed: int = 0, folder: Path | None = None
) -> ExportedQuiz:
    """Write the traces and a blank answer sheet to `folder`, and keep the key in the warehouse."""
    check_request(name, seed)
    folder = folder and require_writable(layout, folder, only_adds_files=True)
    study, settings = load_study(layout, name)
    with workspace_lock(layout):
        withdrawals.require_forgetting_done(layout)
        chosen = snapshots.resolve(layout, snapshot)
        quiz = draw_quiz(study, settings, study_cohort(layout, chosen, study, settings, seed), seed)
        sheet = (folder or layout.reports / chosen.id) / f"quiz-{quiz.id}.html"
        answers = sheet.with_suffix(".csv")
        if folder and sheet.exists():  # Its name is known only now.
            require_writable(layout, sheet)
        results.write_answers(layout, quiz.key)
        publishing.publish(layout)
        try:
            write_text(sheet, sheet_page(quiz))
            if not answers.exists():  # Somebody may have filled it in where it lies.
                write_text(answers, blank_sheet(quiz.id, len(quiz.traces)))
        except OSError as error:
            raise MepError(f"cannot write the quiz to {sheet.parent}: {error.strerror}") from None
    return ExportedQuiz(quiz.id, len(quiz.traces), quiz.traces.simulated, sheet, answers)


def score_quizzes(layout: Layout, files: Sequence[Path], *, replace: bool = False) -> list[ScoredQuiz]:
    """Store the answers in `files`, all or none, and score each quiz that they belong to."""
    with workspace_lock(layout):
        stored = results.read_answers(layout)
        keys = {key["quiz_id"][0]: key for key in stored.filter(reader=MODEL).partition_by("quiz_id")}
        blanks = {
            quiz_id: Blank(len(key), load_study(layout, key["study"][0])[0].muscles)
            for quiz_id, key in keys.items()
        }
        sheets = [(file, sheet) for file in dict.fromkeys(files) for sheet in read_sheets(file, blanks)]
        pseudonyms, names, fresh = private.pseudonyms(layout), {}, []
        for file, sheet in sheets:
            reader = "reader-" + pseudonyms.source(sheet.quiz_id, sheet.reader.casefold())[:8]
            answers = _answered(keys[sheet.quiz_id], sheet, reader)
            earlier = stored.filter(reader=reader)
            clash = f"{file.name}: `{sheet.reader}` has answered this quiz"
            if reader in names:
                raise MepError(f"{clash} in another file too; give each person a name in the column `reader`")
            if len(earlier) and not earlier.equals(answers) and not replace:
                raise MepError(
                    f"{clash} before, and differently. If this is somebody else, give them a name in the "
                    "column `reader`; if it is a correction, add --replace."
                )
            names[reader] = sheet.reader
            fresh.append(answers)
        for answers in fresh:
            results.write_answers(layout, answers)
        publishing.publish(layout)
        stored = results.read_answers(layout)
        quiz_ids = dict.fromkeys(sheet.quiz_id for _, sheet in sheets)
        return [_scored(layout, stored.filter(quiz_id=quiz_id), names) for quiz_id in quiz_ids]


def _answered(key: pl.DataFrame, sheet: Sheet, reader: str) -> pl.DataFrame:
    answers = pl.Series([sheet.answers.get(trace) for trace in key["trace"]], dtype=pl.String)
    return key.with_columns(reader=pl.lit(reader), answer=answers)


def _scored(layout: Layout, answers: pl.DataFrame, names: dict[str, str]) -> ScoredQuiz:
    snapshot_id, quiz_id, simulated = answers.select("snapshot_id", "quiz_id", "simulated").row(0)
    page, scores = layout.reports / snapshot_id / f"quiz-{quiz_id}-results.html", score_readers(answers)
    write_text(page, results_page(answers))
    readers = [{**row, "name": names.get(row["reader"])} for row in scores.to_dicts()]
    accuracy = pl.col("accuracy").filter(pl.col("reader") != MODEL)
    mean, sd = scores.select(mean=accuracy.mean(), sd=accuracy.std()).row(0)
    return ScoredQuiz(quiz_id, simulated, readers, mean, sd, page)
