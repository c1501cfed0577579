"""`mep quiz`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mep_platform.cli.common import Home, Json, SnapshotRef, out, print_json, print_table
from mep_platform.cli.study import SIMULATED, Seed

app = typer.Typer(help="Compare people with a study's model, on the same traces.", no_args_is_help=True)


@app.command()
def export(
    study: Annotated[str, typer.Argument(help="wermelinger or boaro.", show_default=False)],
    home: Home = None,
    snapshot: SnapshotRef = None,
    seed: Seed = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", file_okay=False, help="A folder. Default: warehouse/reports."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a blinded page of traces, and a sheet for the answers."""
    from mep_platform.pipeline.quizzes import export_quiz
    from mep_platform.store.layout import Layout

    quiz = export_quiz(Layout.existing(home), study.lower(), snapshot, seed, output)
    if as_json:
        print_json(asdict(quiz))
        return
    out.print(f"Quiz {quiz.quiz_id}: {quiz.traces} {'simulated ' * quiz.simulated}traces.")
    out.print(f"Traces: {quiz.sheet}\nAnswer sheet: {quiz.answers}")
    out.print("Give each reader both, then run `mep quiz score` on the sheets that come back.")


@app.command()
def score(
    files: Annotated[
        list[Path], typer.Argument(help="Filled-in answer sheets, as CSV or .xlsx.", show_default=False)
    ],
    home: Home = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite a reader's earlier answers.")] = False,
    as_json: Json = False,
) -> None:
    """Store people's answers, and score them beside the model's."""
    from mep_platform.pipeline.quizzes import score_quizzes
    from mep_platform.report.page import percent
    from mep_platform.store.layout import Layout

    quizzes = score_quizzes(Layout.existing(home), files, replace=replace)
    if as_json:
        print_json([asdict(quiz) for quiz in quizzes])
        return
    for quiz in quizzes:
        rows = [
            (
                row["reader"],
                row["name"],
                percent(row["accuracy"]),
                percent(row["limb_accuracy"]),
                row["blank"],
            )
            for row in quiz.readers
        ]
        print_table(("reader", "name", "muscle right", "limb right", "blank"), rows, f"Quiz {quiz.quiz_id}")
        spread = "" if quiz.people_sd is None else f" (SD {percent(quiz.people_sd, 1)})"
        out.print(f"People named the muscle in {percent(quiz.people_accuracy, 1)} of traces{spread}.")
        if quiz.simulated:
            out.print(SIMULATED)
        out.print(f"Page: {quiz.page}")
