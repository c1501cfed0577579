import sys

import numpy as np
import pytest

from mep_platform import Feature, FeatureSet, Workspace
from mep_platform.errors import SettingsError, UsageError
from mep_platform.features.registry import FEATURE_SETS, configured
from tests.workspaces import mep, stored_parts

PLUGIN = """
import mep_platform as mep

SET = mep.FeatureSet(
    name={name!r},
    version={version},
    description="The sweep's top.",
    features=(mep.Feature('top "x"', "It's the highest value.", "µV"),),
    compute=lambda samples_uv, gain: gain * samples_uv.max(axis=1),
    parameters={{"gain": {gain}}},
    rule={rule!r},
)
"""


def write_plugin(folder, name="top", version=1, gain=1.0, rule="default"):
    folder.mkdir(exist_ok=True)
    (folder / "own.py").write_text(PLUGIN.format(name=name, version=version, gain=gain, rule=rule))


def run(home):
    """The tables of the parts that a run writes."""
    before = stored_parts(home)
    mep(home, "run", "--no-train")
    return {part.partition("/")[0] for part, _ in stored_parts(home).items() - before.items()}


def test_a_change_recomputes_its_own_set_alone_and_old_snapshots_keep_their_values(small):
    home, settings = Workspace(small), small / "mep.toml"
    write_plugin(small)
    settings.write_text('plugins = ["own:SET"]\n')
    assert run(small) == {"features_top"}
    first = mep(small, "snapshots", "--json").json[-1]["snapshot_id"]
    before = home.dataset(["top", "trad"])
    samples = home.sql("from waveforms").join(before, "sweep_id", maintain_order="right")["samples_uv"]
    assert before['top "x"'].to_list() == [max(sweep) for sweep in samples]
    assert home.sql("select count(*) from features_top").item() == len(before) < len(home.sql("from sweeps"))

    write_plugin(small, version=2, gain=2.0)
    with settings.open("a") as file:
        file.write("[features.trad]\nthreshold_share = 0.4\n[rules.parduzi]\nmax_duration_ms = 12\n")
        file.write("[features.wermelinger]\nprominence_sd = 2\n")  # The default, spelt otherwise.
    assert run(small) == {"features_top", "features_trad", "preselection", "features_parduzi"}
    after = home.dataset(["top", "trad"])
    assert after['top "x"'].equals(2 * before['top "x"'])
    assert after["turns"].sum() < before["turns"].sum()
    assert mep(small, "features", "show", "top", "--json").json["version"] == 2

    (small / "own.py").unlink()
    assert home.dataset(["top", "trad"], first).equals(before)
    assert home.sql("select sum(turns) from features_trad", first).item() == before["turns"].sum()
    assert mep(small, "features", "--snapshot", first, "show", "top", "--json").json["version"] == 1


def test_two_workspaces_may_use_one_module_name(tmp_path):
    path = list(sys.path)
    for name in ("one", "other"):
        write_plugin(tmp_path / name, name)
        assert set(configured(["own:SET"], {}, tmp_path / name)[1]) - set(FEATURE_SETS) == {name}
    assert sys.path == path


def test_an_installed_package_offers_sets_through_an_entry_point(tmp_path, monkeypatch):
    write_plugin(tmp_path)
    (tmp_path / "own.py").rename(tmp_path / "installed_sets.py")
    (info := tmp_path / "installed_sets-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: installed-sets\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mep_platform.feature_sets]\ntop = installed_sets:SET\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert configured([], {"top": {"gain": 3}}, None)[1]["top"].parameters == {"gain": 3.0}


@pytest.mark.parametrize(
    ("reference", "options", "cause"),
    [
        ("own.py", {}, "module:attribute"),
        ("absent:SET", {}, "No module named 'absent'"),
        ("own:OTHER", {}, "no attribute 'OTHER'"),
        ("own:mep", {}, "must be a FeatureSet"),
        ("own:SET", {"name": "clinical"}, "already is a feature set `clinical`"),
        ("own:SET", {"rule": "defualt"}, "did you mean `default`"),
        ("own:SET", {"gain": "("}, "SyntaxError"),
    ],
)
def test_a_faulty_plugin_is_refused_with_its_cause(tmp_path, reference, options, cause):
    write_plugin(tmp_path, **options)
    with pytest.raises(SettingsError, match=cause):
        configured([reference], {}, tmp_path)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"trd": {}}, "did you mean `trad`"),
        ({"trad": {"treshold_sd": 1}}, "did you mean `threshold_sd`"),
        ({"trad": {"threshold_sd": "4"}}, "must be a finite number"),
        ({"parduzi": {"skip_samples": 2.5}}, "must be a whole number"),
        ({"rules.parduzi": {"skip_samples": 2000}}, r"\[rules.parduzi\].* from 0 to 1500"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_place(parameters, cause):
    with pytest.raises(SettingsError, match=cause):
        configured([], parameters, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "../x"}, "its name becomes a table's"),
        ({"version": "1"}, "whole number"),
        ({"description": None}, "must be text"),
        ({"features": ("a",)}, "one or more `Feature`"),
        ({"features": (Feature("a", ""), Feature("A", ""))}, "repeated or reserved"),
        ({"features": (Feature("sweep_id", ""),)}, "repeated or reserved"),
        ({"features": (Feature("a", "", patient_scaled=True),)}, "magnitude_uv"),
        ({"parameters": {"weights": np.ones(2)}}, "recorded with each snapshot"),
    ],
)
def test_a_set_that_could_not_be_stored_cannot_be_defined(change, cause):
    fields = {"name": "own", "version": 1, "description": "", "features": (Feature("a", ""),), "compute": len}
    with pytest.raises(UsageError, match=cause):
        FeatureSet(**fields | change)


def test_the_command_lists_what_sql_does(ingested):
    listed = [
        (s["name"], s["version"], s["rule"], s["columns"]) for s in mep(ingested, "features", "--json").json
    ]
    in_sql = Workspace(ingested).sql(
        "select feature_set, version, rule, count(*) "
        "from feature_sets join feature_columns using (feature_set) group by all"
    )
    assert sorted(listed) == sorted(in_sql.rows())


def test_the_command_shows_settings_before_any_run(tmp_path):
    (tmp_path / "mep.toml").write_text("[features.trad]\nthreshold_sd = 5\n[rules.default]\nnoisy_uv = 9\n")
    assert "tsfresh_no_latency" in mep(tmp_path, "features").out
    shown = mep(tmp_path, "features", "show", "trad").out
    assert "threshold_sd = 5.0" in shown
    assert "thickness_ms" in shown
    assert "noisy_uv = 9.0" in mep(tmp_path, "features", "rules").out
    assert mep(tmp_path, "features", "--json", "rules").json[0]["parameters"]["noisy_uv"] == 9
    assert "did you mean `trad`" in mep(tmp_path, "features", "show", "trd", status=2).err
