import re
from datetime import datetime

import polars as pl
import pytest

from mep_platform.schemas.core import WAVEFORMS
from mep_platform.schemas.table import ContractError
from mep_platform.settings import Settings
from tests.contracts import CODES, ROOT, TABLES, exported
from tests.workspaces import rows

ALL = {table.name: table for group in TABLES.values() for table in group}


def test_the_exported_files_are_current():
    files = exported()
    stale = [
        name
        for name, text in files.items()
        if not (ROOT / name).exists() or (ROOT / name).read_text("utf-8") != text
    ]
    assert not stale, "run `make schemas`"
    assert {str(path.relative_to(ROOT)) for path in ROOT.glob("schemas/**/*.json")} <= files.keys()


def test_the_warehouse_has_just_the_contracts_tables_and_columns(trained):
    found = """
        select table_name, list(column_name order by column_index)
        from duckdb_columns() where not internal group by all
    """
    assert dict(rows(trained, found)) == {name: table.dtypes.names() for name, table in ALL.items()}


def test_every_finding_code_is_listed_once():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("mep_platform/**/*.py"))
    defined = re.findall(r'\bCode\(\s*"([^"]+)"', source)
    assert sorted(defined) == sorted({code.name for codes in CODES.values() for code in codes})


def test_every_table_and_setting_is_in_the_manual():
    tables, settings = ((ROOT / "docs" / page).read_text("utf-8") for page in ("sql.md", "operations.md"))
    assert [name for name in ALL if f"`{name}`" not in tables and not name.startswith("features_")] == []
    keys = [
        f"{name}.{key}".rstrip(".")
        for name, field in Settings.model_fields.items()
        for key in getattr(field.annotation, "model_fields", [""])
    ]
    assert [key for key in keys if not re.search(rf"\| `{re.escape(key)}[`.]", settings)] == []


def good_value(column):
    if column.allowed:
        return column.allowed[0]
    if column.pattern:
        first, length = re.fullmatch(r"\^(\w?)\[0-9a-f\]\{(\d+)\}\$", column.pattern).groups()
        return first + "0" * int(length)
    by_type = {
        pl.String: "x",
        pl.Boolean: True,
        pl.List: [],
        pl.Array: [0.0] * 2_000,
        pl.Datetime: datetime(2020, 1, 1),
    }
    return by_type.get(column.dtype.base_type(), column.minimum or 0)


def bad_values(column):
    yield from [] if column.nullable else [None]
    yield from ["Quastenflosser"] if column.allowed or column.pattern else []
    yield from [] if column.minimum is None else [column.minimum - 1]
    yield from [] if column.maximum is None else [column.maximum + 1]


@pytest.mark.parametrize("table", ALL.values(), ids=ALL)
def test_each_rule_of_each_table_refuses_a_bad_value_without_quoting_it(table):
    good = {column.name: good_value(column) for column in table.columns}
    table.validate(table.frame([good]))
    for column in table.columns:
        for bad in bad_values(column):
            with pytest.raises(ContractError, match=f"`{column.name}` fails") as refusal:
                table.validate(table.frame([good | {column.name: bad}]))
            assert "Quastenflosser" not in str(refusal.value)
    with pytest.raises(ContractError, match="missing"):
        table.validate(table.frame([good]).drop(table.columns[-1].name))
    if table.key:
        with pytest.raises(ContractError):
            table.validate(table.frame([good, good]))


def test_samples_must_be_finite():
    with pytest.raises(ContractError, match="finite"):
        WAVEFORMS.validate(WAVEFORMS.frame([{"sweep_id": "x", "samples_uv": [float("nan")] * 2_000}]))
