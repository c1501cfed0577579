"""Where things lie in a workspace, and which format they have."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mep_platform.errors import MepError, UsageError
from mep_platform.store.files import read_json, write_json

FORMAT = 3
"""Format 2 added fields to manifests and cards, and tables. Format 3 added what a center remembers, such as
exclusions, and the hashes of forgotten sweeps. The files of earlier formats are read as they stand."""


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def at(cls, home: str | os.PathLike[str] | None = None) -> "Layout":
        """The workspace at `home`, else at `MEP_HOME`, else in this folder. It need not exist yet."""
        layout = cls(Path(home or os.environ.get("MEP_HOME") or ".").expanduser().resolve())
        layout._check_format()
        return layout

    @classmethod
    def existing(cls, home: str | os.PathLike[str] | None = None) -> "Layout":
        layout = cls.at(home)
        if not (layout.centers.is_dir() or layout.format_file.exists()):
            advice = "Run `mep init` there, or name another"
            if above := [parent for parent in layout.root.parents if cls(parent).format_file.is_file()]:
                advice = f"It lies in the workspace {above[0]}; name that"
            raise UsageError(
                f"{layout.root} is not a workspace: it has no `centers` folder. "
                f"{advice} with --home or MEP_HOME."
            )
        return layout

    @property
    def centers(self) -> Path:
        return self.root / "centers"

    @property
    def private(self) -> Path:
        return self.root / "private"

    @property
    def key_file(self) -> Path:
        return self.private / "pseudonym.key"

    @property
    def dagster_home(self) -> Path:
        return self.root / "dagster_home"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def format_file(self) -> Path:
        return self.warehouse / "format.json"

    @property
    def database(self) -> Path:
        return self.warehouse / "mep.duckdb"

    @property
    def catalogs(self) -> Path:
        return self.warehouse / "catalogs"

    @property
    def set_aside(self) -> Path:
        return self.warehouse / "set-aside"

    @cached_property
    def parts(self) -> Path:
        return self.warehouse / "parts"

    @property
    def staging(self) -> Path:
        return self.warehouse / "staging"

    @property
    def assessments(self) -> Path:
        return self.warehouse / "assessments"

    @property
    def snapshots(self) -> Path:
        return self.warehouse / "snapshots"

    @property
    def models(self) -> Path:
        return self.warehouse / "models"

    @property
    def studies(self) -> Path:
        return self.warehouse / "studies"

    @property
    def reports(self) -> Path:
        return self.warehouse / "reports"

    def center_names(self) -> list[str]:
        """The centers that have joined: the folders with a `center.toml`."""
        found = (path.parent.name for path in self.centers.glob("*/center.toml"))
        return sorted(name for name in found if not name.startswith("."))

    def create(self) -> None:
        """Make whatever is missing of an empty workspace."""
        self.centers.mkdir(parents=True, exist_ok=True)
        self.private.mkdir(mode=0o700, exist_ok=True)
        if self.private.stat().st_mode & 0o077:
            self.private.chmod(0o700)
        stamp = read_json(self.format_file, {})
        if stamp.get("format", 0) < FORMAT:  # From now on, an older release must not misread it.
            write_json(self.format_file, stamp | {"format": FORMAT})

    def _check_format(self) -> None:
        try:
            found = int(json.loads(self.format_file.read_bytes())["format"])
        except (FileNotFoundError, NotADirectoryError):
            return
        except (ValueError, KeyError, TypeError):
            raise MepError("warehouse/format.json is damaged. Restore it from a backup.") from None
        if found > FORMAT:
            raise MepError(
                f"this workspace has format version {found}, which is newer than this release reads "
                f"({FORMAT}). Upgrade mep-platform; nothing was changed."
            )
