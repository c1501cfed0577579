"""Gathering the commands, and turning errors into messages and exit statuses."""

import logging
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mep_platform import __version__
from mep_platform.cli import (
    center,
    check,
    demo,
    export,
    features,
    forget,
    inspect,
    models,
    quiz,
    report,
    review,
    run,
    simulate,
    snapshots,
    sql,
    status,
    study,
    upkeep,
)
from mep_platform.cli.common import Home, err, out
from mep_platform.cli.memory import tune_memory
from mep_platform.errors import MepError, UsageError
from mep_platform.tasks import limit_native_threads

app = typer.Typer(
    help="A multi-center data platform and feature store for motor evoked potentials. "
    "Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_PANELS: dict[str, dict[str, typer.Typer | Callable[..., None]]] = {
    "Start": {"demo": demo.demo, "init": run.init, "simulate": simulate.simulate},
    "Bring data in": {
        "center": center.app,
        "inspect": inspect.inspect,
        "run": run.run,
        "status": status.status,
        "ui": run.ui,
    },
    "Use it": {
        "sql": sql.sql,
        "features": features.app,
        "export": export.export,
        "snapshots": snapshots.app,
        "models": models.app,
        "report": report.report,
        "review": review.review,
        "check": check.check,
        "study": study.study,
        "quiz": quiz.app,
    },
    "Look after it": {
        "verify": upkeep.verify,
        "clean": upkeep.clean,
        "forget": forget.forget,
        "readmit": forget.readmit,
        "include": forget.include,
    },
}

for panel, commands in _PANELS.items():
    for name, command in commands.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(name, rich_help_panel=panel)(command)


@app.callback(invoke_without_command=True)
def _options(
    home: Home = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        out.print(f"mep-platform {__version__}")
        raise typer.Exit


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        err.print(record.getMessage(), style="yellow")


def _without_flag_types(command: Any) -> Any:
    """Typer's help shows `<bool>` beside each flag, as if it took a value."""
    for parameter in command.get_params(typer.Context(command)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _without_flag_types(subcommand)
    return command


def main() -> None:
    tune_memory()
    limit_native_threads()
    logger = logging.getLogger("mep_platform")
    logger.handlers, logger.propagate = [_Terminal(logging.WARNING)], False
    try:
        _without_flag_types(typer.main.get_command(app))(prog_name="mep")
    except Exception as error:
        if (explained := _explained(error)) is None:
            raise
        err.print(f"Error: {explained}", style="red")
        sys.exit(2 if isinstance(explained, UsageError) else 1)


# As the system, SQLite and DuckDB say it. Libraries pass on the text, and not always the number.
_NO_ROOM = (
    "No space left on device",
    "Disk quota exceeded",
    "File too large",
    "disk is full",
    "disk I/O error",
)


def _explained(error: BaseException) -> MepError | None:
    """The error as a user should read it; `None` for a fault of ours, whose traceback is worth having."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    if any(text in str(link) for link in chain for text in _NO_ROOM):
        return MepError(
            "the disk is full, or cannot be written to. The last snapshot is whole. "
            "Free some space (`mep clean` may help), and run this again."
        )
    if known := next((link for link in chain if isinstance(link, MepError)), None):
        return known
    if isinstance(error, OSError) and error.strerror:
        return MepError(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    return None
