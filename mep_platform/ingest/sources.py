"""A center's folder of exports: which files it holds, and whose they are."""

import os
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from mep_platform.formats.files import IN_ARCHIVE, InputFile
from mep_platform.ingest.archive_paths import (
    COPY_SUFFIX,
    SURGERY_NAME,
    WRAPPER_NAME,
    Archives,
    PackedPath,
    is_named,
    without_monitor_folder,
)
from mep_platform.ingest.stimulation import stimulation_in
from mep_platform.text_files import decode_text

DEFAULT_PATH_PATTERN = "{patient}/{surgery}"
ANOTHER_PATTERN = "|"
"""Stands between the patterns of a source that is arranged in several ways. The first that fits counts."""
ARCHIVE_ADVICE = (
    'If each archive is one patient, set `path_pattern` to "{patient}.zip/{surgery}"; if it holds a folder '
    'or a file for each, to "*.zip/{patient}/{surgery}" or "*.zip/{patient}.edf". Put `*/` for each further '
    'folder, and add " | {patient}/{surgery}" for files outside archives. Or unpack the archive, also if its '
    "name ends in (2)."
)

_ENDING = re.compile(r"\.(?:edf|bdf|rec|json|csv|tsv|txt)$", re.IGNORECASE)
_PLACEHOLDERS = ("patient", "surgery", "stimulation")
_MAX_WILDCARDS = 8
# Our own export names its patients, whatever folder or archive it arrives in.
SENT_AS_BIDS = re.compile(r"(?<![^/])sub-p[0-9a-f]{14}/ses-s[0-9a-f]{14}/emg/[^/]+$")
# File servers keep deleted files and old copies in these.
_SYSTEM_FOLDERS = frozenset(
    {"__macosx", "$recycle.bin", "#recycle", "@recycle", "#snapshot", "~snapshot", "@eadir", "lost+found"}
    | {"system volume information"}
)
_SYSTEM_FILES = re.compile(r"\._.*|~\$.*|\.ds_store|thumbs\.db|desktop\.ini|\..*\.unfinished", re.DOTALL)


@dataclass(frozen=True)
class Origin:
    """What a file's path says. The names identify people: they never leave `private/`."""

    patient: str
    surgery: str
    """Empty where the path names no surgery: the patient then has just one."""
    stimulation: str | None


def is_litter(relative: str) -> bool:
    """Whether a system left it there: a recycle bin, a lock file, a folder's thumbnails."""
    return any(
        name in _SYSTEM_FOLDERS or _SYSTEM_FILES.fullmatch(name) for name in relative.lower().split("/")
    )


def is_hidden(relative: str) -> bool:
    return relative.startswith(".") or "/." in relative


def list_files(
    root: Path, on_unreadable: Callable[[str], object] | None = None, *, deep: bool = True
) -> list[InputFile]:
    """Every file below `root`, sorted by path. None is opened, and a hidden folder counts as one file.

    Raises OSError if `root` cannot be listed. Anything unreadable below it is passed, as a
    relative path, to `on_unreadable`.
    """
    report = on_unreadable or (lambda relative: None)
    top = Path(os.path.realpath(root))
    files = []
    # A link to a folder above the root would lead into other centers' files.
    seen = {str(parent) for parent in top.parents}
    folders = deque([("", str(top))])
    while folders:
        prefix, folder = folders.popleft()
        if folder in seen:
            continue
        seen.add(folder)
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError:
            if not prefix:
                raise
            report(prefix.removesuffix("/"))
            continue
        for entry in entries:
            if is_litter(entry.name):
                continue
            relative = prefix + entry.name
            try:
                if is_hidden(entry.name):
                    files.append(InputFile(root, relative, 0, 0))
                elif not entry.is_dir():
                    status = entry.stat()  # Fails for a link whose target is not mounted.
                    if entry.is_file():
                        files.append(InputFile(root, relative, status.st_size, status.st_mtime_ns))
                elif deep and entry.is_symlink():
                    # Links wait until last, so that a folder is listed under its own name, once.
                    folders.append((f"{relative}/", os.path.realpath(entry.path)))
                elif deep:
                    folders.appendleft((f"{relative}/", entry.path))
            except OSError:
                report(relative)
    return sorted(files, key=lambda file: file.relative)


class SourcePaths:
    """Whose each of a source's recordings is. It takes them all, since an archive is judged as a whole."""

    def __init__(self, relatives: Iterable[str], path_pattern: str = DEFAULT_PATH_PATTERN) -> None:
        self._patterns = split_path_pattern(path_pattern)
        self._archives = Archives(readable_path(path) for path in relatives if IN_ARCHIVE in path)

    def locate(self, relative: str) -> Origin | None:
        """None if the path fits no pattern, or has two readings."""
        return self._read(relative)[0]

    def has_two_readings(self, relative: str) -> bool:
        return self._read(relative)[1]

    def names(self, relative: str, pattern: str = DEFAULT_PATH_PATTERN) -> list[str] | None:
        """The folders and the file that `pattern` is matched against. None if there are two readings."""
        if sent := SENT_AS_BIDS.search(relative):
            return sent[0].split("/")
        path = readable_path(relative)
        if (packed := PackedPath.of(path)) is None:
            return path.split("/")
        if ".zip" in pattern.lower():
            return [*packed.above, f"{packed.folder_name}.zip", *packed.folders, packed.file]
        level = _patient_level(pattern)
        if level is None and not packed.above and self._archives.holds_patients_at_its_top(packed):
            return [*packed.folders, packed.file]
        if level is None or len(packed.above) < level:
            return packed.as_folders()
        if len(packed.above) > level:
            if self._archives.holds_another_patient(packed, packed.above[level]):
                return None
            return without_monitor_folder(packed.as_folders(), level + 1)
        names = self._archives.from_the_patient_on(packed)
        return names and without_monitor_folder([*packed.above, *names], level + 1)

    def _read(self, relative: str) -> tuple[Origin | None, bool]:
        is_unclear = False
        for pattern in self._patterns:
            names = self.names(relative, pattern)
            origin = _matched(names, pattern) if names else None
            if origin and not (IN_ARCHIVE in relative and _is_no_patient(origin.patient, relative)):
                return origin, False
            is_unclear |= bool(origin) or not names
        return None, is_unclear


def locate(relative: str, path_pattern: str = DEFAULT_PATH_PATTERN) -> Origin | None:
    """Whose file this is, by its own path alone."""
    return SourcePaths([relative], path_pattern).locate(relative)


def _matched(names: list[str], pattern: str) -> Origin | None:
    *folders, file = names
    match = compile_path_pattern(pattern).match("/".join([*folders, file.rpartition(".")[0] or file]))
    if match is None:
        return None
    named = match.groupdict("")
    stimulation = stimulation_in_path([*folders, file, named.get("stimulation", "")])
    return Origin(named["patient"], named.get("surgery", ""), stimulation)


def _is_no_patient(name: str, relative: str) -> bool:
    """Whether an archive's reading has led to a name such as `op1`, `Export` or that of a second download."""
    is_second_download = COPY_SUFFIX.search(name) and f"{name}.zip".lower() in readable_path(relative).lower()
    return bool(is_second_download) or is_named(f"{SURGERY_NAME}|{WRAPPER_NAME}", name)


@lru_cache(maxsize=256)
def _patient_level(pattern: str) -> int | None:
    """How many folders lie above the patient's, if the pattern says nothing else of the arrangement."""
    plain = re.fullmatch(
        r"((?:[^/{]+/)*)\{patient\}(?:/\{surgery\}|/\{stimulation\})*", "/".join(_levels(pattern))
    )
    return plain[1].count("/") if plain and "**" not in plain[1] else None


def stimulation_in_path(names: Sequence[str]) -> str | None:
    """The last name that names a stimulation counts, since it is the most specific."""
    return next(filter(None, map(stimulation_in, reversed(names))), None)


def readable_path(relative: str) -> str:
    """The path as text that can be printed and compared, whichever system wrote its names."""
    if relative.isascii():
        return relative
    names = (decode_text(os.fsencode(name)) for name in relative.split("/"))
    return unicodedata.normalize("NFC", "/".join(names))


def split_path_pattern(path_pattern: str) -> list[str]:
    return [pattern.strip() for pattern in path_pattern.split(ANOTHER_PATTERN)]


def _levels(pattern: str) -> list[str]:
    return [level for level in pattern.replace("\\", "/").split("/") if level not in ("", ".")]


@lru_cache(maxsize=256)
def compile_path_pattern(path_pattern: str) -> re.Pattern[str]:
    """The pattern as a regular expression for a path without its extension. Raises ValueError."""
    pattern = unicodedata.normalize("NFC", path_pattern).replace("\\", "/")
    _check_placeholders(pattern)
    *levels, last = _levels(pattern)
    if _ENDING.search(last):
        ending = f"(?:[^/]+/)*{_level(_ENDING.sub('', last))}$"
    elif last in ("{surgery}", "{stimulation}"):
        ending = f"(?:{_level(last)}/)?"
        if levels and levels[-1] in ("{surgery}", "{stimulation}"):
            ending = f"(?:{_level(levels.pop())}/{ending})?"
    elif last in ("*", "**"):
        ending = ""
    else:
        # A bare {patient} never takes a file's name: every file would become a patient.
        ending = _level(last) + ("/" if last == "{patient}" else "(?:/|$)")
    start = "".join("(?:[^/]+/)*?" if level == "**" else f"{_level(level)}/" for level in levels)
    return re.compile(start + ending, re.IGNORECASE)


def _check_placeholders(pattern: str) -> None:
    names = re.findall(r"\{([^{}]*)\}", pattern)
    if set(names) - set(_PLACEHOLDERS) or len(re.findall("[{}]", pattern)) != 2 * len(names):
        raise ValueError("the placeholders are {patient}, {surgery} and {stimulation}; * is any other text")
    if "patient" not in names:
        raise ValueError('must hold {patient}, as in "{patient}/{surgery}"')
    if len(names) != len(set(names)):
        raise ValueError("each placeholder may stand once; write * for a repeat")
    if re.search(r"[}*]\{|\}\*", pattern):
        raise ValueError("put a separator, such as _ or /, between a placeholder and the next one or a *")
    if ".." in pattern.split("/"):
        raise ValueError("cannot lead out of the source folder with ..")
    if len(re.findall(r"\*+", pattern)) > _MAX_WILDCARDS:
        raise ValueError(f"may hold at most {_MAX_WILDCARDS} wildcards")


def _level(text: str) -> str:
    def translate(piece: str) -> str:
        if piece.startswith("{"):
            return f"(?P<{piece[1:-1]}>[^/]+?)"
        return "[^/]*?" if piece.startswith("*") else re.escape(piece)

    return "".join(map(translate, re.split(r"(\{\w+\}|\*+)", text)))
