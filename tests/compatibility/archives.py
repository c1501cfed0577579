"""Small simulated workspaces, each frozen by the first release of its format.

    python -m tests.compatibility.archives

writes the one for today's format. An archive that has been released is never written again.
"""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path

from mep_platform.store import queries
from mep_platform.store.files import digest
from mep_platform.store.layout import FORMAT, Layout
from tests.workspaces import add_center, mep, new_workspace, rows

FOLDER = Path(__file__).parent
_COLUMNS = """
    select table_name, list(column_name order by column_index) from duckdb_columns()
    where not internal group by all order by all
"""


def digests(home, snapshot, columns):
    """For each table, a digest of these columns' rows that depends on no library's way of hashing."""
    with queries.connect(Layout.at(home), snapshot) as connection:
        tables = {table: connection.table(table).pl().select(own).rows() for table, own in columns.items()}
    return {
        table: digest(sorted(json.dumps(row, default=str) for row in own)) for table, own in tables.items()
    }


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def freeze(home):
    for name in ("north", "west"):
        add_center(new_workspace(home), name, patients=1, stimuli=2)
        mep(home, "run", "--train" if name == "west" else "--no-train")
        mep(home, "snapshots", "tag", f"with-{name}")
    columns = dict(rows(home, _COLUMNS))
    expected = {tag: digests(home, tag, columns) for tag in ("with-north", "with-west")}
    (home / "expected.json").write_text(json.dumps([columns, expected]))
    # These are made again from the rest, and hold the folder's path.
    (home / "warehouse" / "mep.duckdb").unlink()
    for folder in ("dagster_home", "warehouse/catalogs", "warehouse/reports"):
        shutil.rmtree(home / folder)
    with tarfile.open(FOLDER / f"format-{FORMAT}.tar.xz", "x:xz") as archive:
        archive.add(home, "home", filter=without_owner)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(scratch))
