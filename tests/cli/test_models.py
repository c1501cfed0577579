import json

import duckdb
import pytest
from typer.testing import CliRunner

from mep_platform.cli.models import app, print_scores
from mep_platform.errors import UsageError
from mep_platform.store import registry
from mep_platform.store.layout import Layout
from tests.learning.stored import WEST, trained


@pytest.fixture
def layout(tmp_path_factory):
    return trained(tmp_path_factory, WEST)


def models(layout, *arguments):
    return CliRunner().invoke(app, [*arguments, "--home", str(layout.root)], catch_exceptions=False).stdout


def test_the_list_marks_the_champion_and_simulated_data(layout):
    [line] = (line for line in models(layout).splitlines() if "champion" in line)
    assert registry.champion_id(layout) in line
    assert "simulated" in line
    assert [row["is_champion"] for row in json.loads(models(layout, "--json"))] == [False, False, True, False]


def test_showing_a_former_champion_gives_its_external_score_and_its_decisions(layout):
    old = registry.decisions(layout)[0].champion_id
    assert "west (external)" in models(layout, "show", old[:6])
    shown = json.loads(CliRunner().invoke(app, ["--home", str(layout.root), "--json", "show", old]).stdout)
    assert [decision["number"] for decision in shown["promotions"]] == [1, 2]


def test_promoting_and_rolling_back_show_in_the_published_database(layout):
    def published():
        with duckdb.connect(layout.database.resolve(), read_only=True) as connection:
            return connection.sql("select recipe from models where is_champion").fetchall()

    models(layout, "promote", "parduzi-rf-time")
    assert published() == [("parduzi-rf-time",)]
    assert "rolled back" in models(layout, "promote", "--rollback")
    assert published() == [("default",)]


@pytest.mark.parametrize("arguments", [[], ["default", "--rollback"]])
def test_promote_needs_either_a_model_or_rollback(layout, arguments):
    with pytest.raises(UsageError, match="name one model"):
        models(layout, "promote", *arguments)


def test_a_run_ends_with_both_models_scores_and_their_difference(layout, capsys):
    print_scores(layout)
    printed = capsys.readouterr().out
    [line] = (line for line in printed.splitlines() if line.strip().startswith("west"))
    west = registry.scores(layout).filter(evaluation="leave_one_center_out", held_out_center="west")
    for metric, form in (("balanced_accuracy", ".1f"), ("balanced_accuracy_gain", "+.1f")):
        assert all(f"{100 * value:{form}} (" in line for value in west.filter(metric=metric)["value"])
    assert "simulated" in printed


def test_without_models_the_list_says_what_to_do(tmp_path):
    Layout(tmp_path).create()
    assert "`mep run` trains one" in models(Layout(tmp_path))
