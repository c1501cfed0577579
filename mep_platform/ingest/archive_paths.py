"""Whether a zip archive is one patient's folder, or holds the folders of several.

Only names that plainly are a patient's, a surgery's or neither count as evidence. Without such evidence an
archive has two readings, and none is chosen.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile
from typing import NamedTuple

from mep_platform.formats.files import IN_ARCHIVE
from mep_platform.ingest.stimulation import stimulation_in

_NUMBERED_PATIENT = r"(?:p|pt|pat|patient|paziente|sub|subj|subject|id)[- ]?\d+"
_NUMBERED_CASE = r"(?:case|fall)[- ]?\d+"
"""A monitor may call a folder of every patient's export `Case 1`."""
_SUBJECT_OR_SURGERY = r"s[- ]?\d+"
_DATE = r"\d{4}[-_.]\d\d[-_.]\d\d.*|\d\d?[-_.]\d\d?[-_.]\d{4}|(?:19|20)\d\d[01]\d[0-3]\d"

PATIENT_NAME = f"(?:{_NUMBERED_PATIENT}|{_NUMBERED_CASE}|{_SUBJECT_OR_SURGERY})"
SURGERY_NAME = r"(?:op|surgery|operation|intervento|ses|session)[- ]?\d+"
WRAPPER_NAME = (
    r"(?:(?:edf|bdf|meps?|ionm|iom|raw|exports?|data|daten|dati|recordings|patients?|patienten"
    r"|archive?)[-_ ]?)+"
)
"""Names of folders and files that are plainly a patient's, a surgery's, or neither."""

COPY_SUFFIX = re.compile(r"(?: ?\(\d+\)|(?: -)? (?:copy|kopie|copia|copie)(?: \d+)?)+$", re.IGNORECASE)
"""What a browser or a file manager adds to the name of a second download."""
_LEADING_PATIENT = re.compile(rf"{_NUMBERED_PATIENT}(?![^\W_])", re.IGNORECASE)


class PackedPath(NamedTuple):
    """`2024/P1.zip!/op1/a.edf` has `2024` above the archive `P1`, and `op1` and `a.edf` inside."""

    above: tuple[str, ...]
    name: str
    folders: tuple[str, ...]
    file: str

    @classmethod
    def of(cls, path: str) -> "PackedPath | None":
        archive, packed, inside = path.rpartition(IN_ARCHIVE)
        if not (packed and archive.lower().endswith(".zip")):
            return None
        *above, name = archive[: -len(".zip")].split("/")
        *folders, file = inside.split("/")
        return cls(tuple(above), name, tuple(folders), file)

    @property
    def first_name(self) -> str:
        """The archive's name before a second download added to it."""
        return COPY_SUFFIX.sub("", self.name) or self.name

    @property
    def repeats_its_name(self) -> bool:
        """Whether it holds a folder of its own name, as when a folder is zipped."""
        return self.folders[:1] in ((self.name,), (self.first_name,))

    @property
    def folder_name(self) -> str:
        """`P1 (2).zip` is the folder `P1`. `Keller (2).zip` may be a second Keller, and keeps its name."""
        is_numbered = is_named(f"{PATIENT_NAME}|{SURGERY_NAME}", self.first_name)
        return self.first_name if is_numbered else self.name

    def as_folders(self) -> list[str]:
        """The archive as a folder, unless it only wraps its content."""
        wraps = self.repeats_its_name or is_named(WRAPPER_NAME, self.first_name)
        return [*self.above, *([] if wraps else [self.folder_name]), *self.folders, self.file]


def is_named(kind: str, name: str) -> bool:
    return re.fullmatch(kind, name, re.IGNORECASE) is not None


def _is_a_surgery(name: str) -> bool:
    """Whether a folder of this name belongs inside a patient's."""
    is_stimulation = name.isalpha() and stimulation_in(name) is not None
    return is_stimulation or is_named(f"{SURGERY_NAME}|{_SUBJECT_OR_SURGERY}|{_DATE}", name)


def _unwrapped(folders: Sequence[str]) -> list[str]:
    return list(dropwhile(lambda folder: is_named(WRAPPER_NAME, folder), folders))


def without_monitor_folder(names: list[str], surgery_level: int) -> list[str]:
    """`P1/Export/op1/a.edf` is the surgery `op1`."""
    rest = _unwrapped(names[surgery_level:-1])
    return [*names[:surgery_level], *rest, names[-1]] if rest and _is_a_surgery(rest[0]) else names


@dataclass(repr=False)
class _Archive:
    paths: list[PackedPath] = field(default_factory=list)

    @cached_property
    def patient_depth(self) -> int | None:
        """How many folders lie inside it above the patients' folders, if it shows that it holds those."""
        first = self.paths[0]
        if is_named(PATIENT_NAME, first.first_name) or len(self._above_patients) != 1:
            return None
        [above] = self._above_patients
        depth = len(above)
        levels = {path.folders[: depth + 1] for path in self.paths if len(path.folders) > depth}
        if any(level[:depth] != above or is_named(SURGERY_NAME, level[-1]) for level in levels):
            return None
        # A folder above `op1` is a patient's only if no folder above that could be.
        is_shown = not _unwrapped(above) or any(_is_a_patient(level[-1]) for level in levels)
        return depth if is_shown and not any(map(_is_a_surgery, above)) else None

    @cached_property
    def patient_folders(self) -> frozenset[str]:
        depth = self.patient_depth
        held = () if depth is None else (path.folders[depth : depth + 1] for path in self.paths)
        return frozenset(folder for level in held for folder in level)

    @cached_property
    def numbered_patients(self) -> set[str]:
        folders = {folder for path in self.paths for folder in path.folders}
        return {folder.lower() for folder in folders if is_named(_NUMBERED_PATIENT, folder)}

    @cached_property
    def is_one_patient(self) -> bool:
        name = self.paths[0].first_name
        if is_named(PATIENT_NAME, name):
            return self.numbered_patients <= {name.lower()}
        top = {folder for p in self.paths for folder in _unwrapped(p.folders[p.repeats_its_name :])[:1]}
        named_by_files = {
            found[0].lower() for path in self.paths if (found := _LEADING_PATIENT.match(path.file))
        }
        return (
            not self._above_patients
            and all(map(_is_a_surgery, top))
            and sum(is_named(_SUBJECT_OR_SURGERY, folder) for folder in top) < 2
            and all(name.lower().startswith(patient) for patient in named_by_files)
        )

    @cached_property
    def _above_patients(self) -> set[tuple[str, ...]]:
        """For each path that shows a patient's folder, the folders above that one."""
        first, found = self.paths[0], set()
        for folders in {path.folders for path in self.paths}:
            depths = [depth for depth, folder in enumerate(folders) if _is_a_patient(folder)] or [
                depth
                for depth, folder in enumerate(folders[:-1])
                if is_named(SURGERY_NAME, folders[depth + 1])
                and not is_named(f"{WRAPPER_NAME}|{SURGERY_NAME}|{_DATE}", folder)
                and folder not in (first.name, first.first_name)
            ]
            if not depths and is_named(WRAPPER_NAME, first.first_name) and (rest := _unwrapped(folders)):
                depths = [len(folders) - len(rest)]
            found |= {folders[:depth] for depth in depths[:1]}
        return found


def _is_a_patient(folder: str) -> bool:
    return is_named(f"{_NUMBERED_PATIENT}|{_NUMBERED_CASE}", folder)


class Archives:
    """The archives among a source's paths. Each is judged by all that it holds, and by those beside it."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._archives: dict[tuple[tuple[str, ...], str], _Archive] = defaultdict(_Archive)
        for packed in filter(None, map(PackedPath.of, paths)):
            self._archives[packed.above, packed.name].paths.append(packed)

    def holds_patients_at_its_top(self, path: PackedPath) -> bool:
        return self._patient_depth(path) == 0

    def holds_another_patient(self, path: PackedPath, patient: str) -> bool:
        """For an archive inside that patient's folder."""
        own = {patient.lower()} if is_named(_NUMBERED_PATIENT, patient) else set()
        return len(own | self._archives[path.above, path.name].numbered_patients) > 1

    def from_the_patient_on(self, path: PackedPath) -> list[str] | None:
        """For an archive that lies where a patient's folder would: the names from that folder to the file.

        None if the archive has two readings.
        """
        if (depth := self._patient_depth(path)) is not None:
            return [*path.folders[depth:], path.file]
        if not self._archives[path.above, path.name].is_one_patient or self._shares_its_patient(path):
            return None
        return [*([] if path.repeats_its_name else [path.folder_name]), *path.folders, path.file]

    def _patient_depth(self, path: PackedPath) -> int | None:
        archive = self._archives[path.above, path.name]
        return archive.patient_depth if self._shared_folders.isdisjoint(archive.patient_folders) else None

    def _shares_its_patient(self, path: PackedPath) -> bool:
        """`P1_part2.zip` beside `P1.zip` may be the same patient."""
        leading = _LEADING_PATIENT.match(path.first_name)
        if not leading or leading[0] == path.first_name:
            return False
        return len(self._names_by_patient[leading[0].lower()]) > 1

    @cached_property
    def _shared_folders(self) -> frozenset[str]:
        """A folder in several archives may be a patient's, or the monitor's in one archive per patient."""
        holders = defaultdict(set)
        for archive in self._archives.values():
            if not is_named(WRAPPER_NAME, name := archive.paths[0].first_name):
                for folder in archive.patient_folders:
                    holders[folder].add(name)
        shared = (folder for folder, names in holders.items() if len(names) > 1)
        return frozenset(folder for folder in shared if not is_named(_NUMBERED_PATIENT, folder))

    @cached_property
    def _names_by_patient(self) -> dict[str, set[str]]:
        names = defaultdict(set)
        for name in (archive.paths[0].first_name for archive in self._archives.values()):
            if leading := _LEADING_PATIENT.match(name):
                names[leading[0].lower()].add(name)
        return names
