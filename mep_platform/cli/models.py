"""`mep models`: list, show and export the models, and choose the champion by hand."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mep_platform.cli.common import Home, Json, out, print_json, print_table
from mep_platform.cli.model_scores import (
    figure,
    find_score,
    percent,
    print_comparison,
    print_contest,
    print_left_out,
    print_warnings,
    say_why_untrained,
    simulated_mark,
)
from mep_platform.errors import MepError, UsageError
from mep_platform.store.layout import Layout

if TYPE_CHECKING:
    from mep_platform.learning.card import Card
    from mep_platform.store.registry import Decision

app = typer.Typer(help="List the models, show or export one, or choose the champion.")

_REF_HELP = "A model's id or its start, a recipe's name for its newest model, or `champion`."


@app.callback(invoke_without_command=True)
def _list_unless_told_otherwise(context: typer.Context, home: Home = None, as_json: Json = False) -> None:
    if context.invoked_subcommand is None:
        list_models(home, as_json)


@app.command("list")
def list_models(home: Home = None, as_json: Json = False) -> None:
    """List the models, oldest first, with their balanced accuracy at centers left out of training."""
    from mep_platform.store import registry

    layout = Layout.existing(home)
    champion, scores = registry.champion_id(layout), registry.scores(layout)
    listed = [
        (card, find_score(scores, card, "leave_one_center_out", None, "balanced_accuracy"))
        for card in registry.cards(layout)
    ]
    if as_json:
        print_json(
            [_facts(card, champion) | {"cross_center_score": row and row["value"]} for card, row in listed]
        )
    elif not listed:
        say_why_untrained(layout)
    else:
        pinned = registry.is_pinned(layout)
        rows = (
            (
                c.model_id,
                c.recipe,
                c.snapshot_id,
                _moment(c),
                c.patients,
                percent(row),
                _status(c, champion, pinned),
            )
            for c, row in listed
        )
        print_table(("model", "recipe", "snapshot", "trained (UTC)", "patients", "across centers", ""), rows)
    if not as_json:
        print_left_out(layout)


@app.command()
def show(
    model: Annotated[str, typer.Argument(help=_REF_HELP)] = "champion",
    home: Home = None,
    as_json: Json = False,
) -> None:
    """Show what a model learnt from, how it scored, and the decisions that it took part in."""
    from mep_platform.store import registry

    layout = Layout.existing(home)
    card, champion = registry.find(layout, model), registry.champion_id(layout)
    scores = registry.scores(layout).filter(model_id=card.model_id)
    decisions = [
        decision
        for decision in registry.decisions(layout)
        if card.model_id in (decision.champion_id, decision.previous_id, decision.challenger_id)
    ]
    if as_json:
        promotions = [decision.model_dump(mode="json") for decision in decisions]
        print_json(_facts(card, champion) | {"scores": scores.to_dicts(), "promotions": promotions})
        return
    facts = {
        "recipe": f"{card.recipe}, version {card.recipe_version}",
        "status": _status(card, champion, registry.is_pinned(layout)),
        "trained": f"{_moment(card)} UTC, on snapshot {card.snapshot_id}",
        "data": f"{card.sweeps:,} MEPs of {card.patients:,} patients from {', '.join(card.centers)}",
        "muscles": ", ".join(card.classes),
        "settings": _pairs(
            {k: v for k, v in card.settings.items() if k != "parameters"} | card.settings["parameters"]
        ),
        "features": _pairs(card.feature_versions),
        "libraries": _pairs(card.library_versions),
    }
    print_table(("model", card.model_id), ((name, value) for name, value in facts.items() if value))
    print_comparison([card], scores)
    pooled = scores.filter(scores["held_out_center"].is_null())
    rows = [
        (
            " of ".join(filter(None, name)).replace("_", " "),
            *(
                figure(find_score(pooled, card, evaluation, None, *name))
                for evaluation in ("leave_one_center_out", "patient_folds")
            ),
        )
        for name in pooled.select("metric", "muscle").unique(maintain_order=True).rows()
    ]
    print_table(("pooled" + simulated_mark(card), "leaving out centers", "patient folds"), rows)
    for decision in decisions:
        out.print(decision.describe())
    print_warnings(card)


@app.command()
def promote(
    model: Annotated[str | None, typer.Argument(help=_REF_HELP, show_default=False)] = None,
    rollback: Annotated[bool, typer.Option("--rollback", help="Return to the previous champion.")] = False,
    pin: Annotated[
        bool, typer.Option("--pin", help="Keep it the champion until `mep models unpin`.")
    ] = False,
    home: Home = None,
    as_json: Json = False,
) -> None:
    """Make a model the champion. Unless it is pinned, the choice holds until new data are trained on."""
    from mep_platform.store import registry

    if rollback == (model is not None):
        raise UsageError("name one model to promote, or give --rollback; `mep models` lists them")
    choose = registry.roll_back if model is None else partial(registry.promote, ref=model)
    _decide(Layout.existing(home), partial(choose, pin=pin), as_json)


@app.command()
def unpin(home: Home = None, as_json: Json = False) -> None:
    """Let the next run replace the pinned champion, if another model wins."""
    from mep_platform.store import registry

    _decide(Layout.existing(home), registry.unpin, as_json)


@app.command()
def export(
    model: Annotated[str, typer.Argument(help=_REF_HELP)],
    file: Annotated[Path, typer.Argument(help="The file to write, such as pooled.mepmodel.")],
    home: Home = None,
    as_json: Json = False,
) -> None:
    """Write a model as one file, with no patient's data, for `mep check --model` and `mep.load_model`."""
    from mep_platform.learning.model_file import is_model_file
    from mep_platform.store import registry, withdrawals
    from mep_platform.store.files import replacing
    from mep_platform.store.protected_paths import require_writable

    layout = Layout.existing(home)
    file = require_writable(layout, file)
    withdrawals.require_forgetting_done(layout)
    card = registry.find(layout, model)
    content = registry.exported(layout, card)
    try:
        if file.exists() and not is_model_file(file):
            raise UsageError(f"`{file}` exists and is not an exported model; name another file")
        with replacing(file) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise MepError(f"cannot write `{file}`: {error.strerror}") from None
    if as_json:
        print_json({"model_id": card.model_id, "file": str(file), "bytes": len(content)})
    else:
        out.print(f"Wrote model {card.model_id} ({card.recipe}) to {file}")
        print_warnings(card)


def _decide(layout: Layout, decide: Callable[[Layout], "Decision"], as_json: bool) -> None:
    from mep_platform.store import publishing
    from mep_platform.store.lock import workspace_lock

    with workspace_lock(layout):
        decision = decide(layout)
        publishing.publish(layout)
    if as_json:
        print_json(decision.model_dump(mode="json"))
    else:
        out.print(decision.describe())


def print_scores(layout: Layout) -> None:
    """The newest models' scores across centers, and what became of the champion."""
    from mep_platform.store import registry

    champion, last = registry.champion_id(layout), registry.last_training(layout)
    if champion is None or last.skipped_reason:
        say_why_untrained(layout)
    if champion is not None:
        print_contest(layout, last.model_ids)
    print_left_out(layout)


def _facts(card: "Card", champion: str | None) -> dict[str, Any]:
    return card.model_dump(mode="json", exclude={"checksums"}) | {"is_champion": card.model_id == champion}


def _status(card: "Card", champion: str | None, pinned: bool) -> str:
    marks = {
        "champion": card.model_id == champion,
        "retired": card.retired,
        "pinned": card.model_id == champion and pinned,
        "simulated": card.simulated,
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


def _moment(card: "Card") -> str:
    return f"{card.created_at:%Y-%m-%d %H:%M}"


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items())
