"""A BIDS data set in a source: who sent it, whom it lists, and what it says of them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from mep_platform.errors import SettingsError
from mep_platform.formats.codes import EdfError
from mep_platform.formats.files import InputFile
from mep_platform.ingest.bids import exchange
from mep_platform.ingest.bids.exchange import Sender, SentSurgery, parse_rows
from mep_platform.ingest.bids.files import (
    DESCRIPTION,
    PARTICIPANTS,
    column_notes,
    entities,
    is_recording,
    read_object,
    read_table,
    session_of,
)
from mep_platform.ingest.cases.sheet import CaseSheet

_IN_EMG_FOLDER = re.compile(r"sub-[^/]+/(ses-[^/]+/)?emg/[^/]+")
_OF_BIDS = re.compile(
    r"(sub-[^/]+|derivatives|sourcedata|code|stimuli|phenotype|docs|logs)/.*"
    r"|(dataset_description|participants|sessions|samples|(task-[^/]*_)?(emg|events|channels))\.(json|tsv)"
    r"|(README|CHANGES|LICENSE|CITATION)[^/]*"
)


def roots(files: Sequence[InputFile]) -> list[str]:
    """The folders, each with its closing slash, that hold a data set with EMG or one of our exports."""
    described = [file.relative.removesuffix(DESCRIPTION) for file in files if file.name == DESCRIPTION]
    outermost = [
        root for root in described if not any(root != up and root.startswith(up) for up in described)
    ]
    return [root for root in sorted(outermost) if DataSet(root, files).is_of_emg]


def find_data_set(files: Sequence[InputFile]) -> "DataSet | None":
    """Raises SettingsError for an incomplete export, or for several: an older one lists who withdrew."""
    found = roots(files)
    if len(found) > 1:
        raise SettingsError(f"the source holds {len(found)} BIDS data sets; keep only the latest one in it")
    data_set = DataSet(found[0], files) if found else None
    if data_set and data_set.sender:
        _ = data_set.sent  # Of an incomplete export, nothing is to be read.
    return data_set


class DataSet:
    """What reads a file raises SettingsError if it cannot be used."""

    def __init__(self, root: str, files: Iterable[InputFile]) -> None:
        self.root = root
        inside = ((file.relative[len(root) :], file) for file in files if file.relative.startswith(root))
        self.files = {path: file for path, file in inside if _OF_BIDS.fullmatch(path)}
        """By their path in the data set."""
        self.recordings = [
            file
            for path, file in self.files.items()
            if _IN_EMG_FOLDER.fullmatch(path) and is_recording(file.name)
        ]

    @property
    def is_of_emg(self) -> bool:
        """An export whose last patient withdrew has no recording."""
        return bool(self.recordings) or not any(path.startswith("sub-") for path in self.files)

    @cached_property
    def sender(self) -> Sender | None:
        """None unless `mep export` wrote the data set."""
        with _blaming(DESCRIPTION):
            stated = read_object(self.files[DESCRIPTION]).get(exchange.KEY)
            try:
                sender = None if stated is None else Sender.model_validate(stated)
            except ValidationError:
                raise ValueError(f"`{exchange.KEY}` is not as `mep export` writes it") from None
        if sender and sender.format > exchange.FORMAT:
            raise SettingsError("the BIDS export was written by a newer release; upgrade mep-platform here")
        return sender

    def settings(self) -> dict[str, Any]:
        """The keys of center.toml that the sender set."""
        stated = self.sender.model_dump(include={"simulated", "artifact_ms"}) if self.sender else {}
        return {key: value for key, value in stated.items() if value is not None and value is not False}

    @cached_property
    def sent(self) -> dict[str, dict[str, SentSurgery] | None]:
        """Our export's surgeries, by participant and session. None for one whose folder did not come."""
        with _blaming(PARTICIPANTS):
            columns, rows = read_table(self.files[PARTICIPANTS]) if PARTICIPANTS in self.files else ([], [])
            if "participant_id" not in columns or not all("participant_id" in row for row in rows):
                raise ValueError("it is missing or incomplete")
        with_recordings = {session_of(file.relative)[0] for file in self.recordings}
        sent: dict[str, dict[str, SentSurgery] | None] = {}
        for participant in (row["participant_id"] for row in rows):
            file = self.files.get(f"{participant}/{participant}_sessions.tsv")
            with _blaming("a participant's `_sessions.tsv`"):
                surgeries = parse_rows(SentSurgery, read_table(file)[1]) if file else []
                if not surgeries and (file or participant in with_recordings):
                    raise ValueError("it is missing or incomplete")
            sent[participant] = {surgery.session_id: surgery for surgery in surgeries} or None
        return sent

    def lacks(self, participant: str, session: str) -> bool:
        """Whether this is our export, and it does not list that surgery."""
        if self.sender is None:
            return False
        surgeries = self.sent.get(participant, {})
        return surgeries is not None and session not in surgeries

    def mentions(self, participant: str, session: str) -> bool:
        """Whether this is our export, and it lists that patient or says why it does not."""
        if self.sender is None:
            return False
        has_reason = self.sender.absence(participant, session) != "unstated"
        return participant in self.sent or has_reason or exchange.token(session) in self.sender.moved

    def has_replaced(self, relative: str) -> bool:
        """Whether this is a run that an earlier export had, and whose sweeps this one puts elsewhere."""
        if not (self.sender and is_recording(name := relative.rpartition("/")[2])):
            return False
        participant, session = session_of(relative)
        surgery = (self.sent.get(participant) or {}).get(session)
        run = entities(name).get("run", "")
        is_surplus = surgery is not None and run.isdecimal() and int(run) > surgery.runs
        # Each export may arrive in a folder or an archive of another name.
        here = self.files.get(f"{participant}/{session}/emg/{name}")
        return is_surplus or (here is not None and here.relative != relative)

    def has_dropped(self, relative: str) -> bool:
        """Copying an export over an earlier one leaves such recordings behind."""
        return self.has_replaced(relative) or self.lacks(*session_of(relative))

    def other_data(self) -> list[InputFile]:
        """Other kinds of recording, source data and derivatives."""
        return [
            file
            for path, file in self.files.items()
            if "/" in path
            and not path.endswith((".json", ".jsonl", ".tsv"))
            and not (_IN_EMG_FOLDER.fullmatch(path) and is_recording(file.name))
        ]

    def case_sheets(self) -> Iterator[tuple[str | None, CaseSheet]]:
        """The table of participants, then each one's sessions with that participant's id."""
        for path, file in sorted(self.files.items()):
            owner = re.fullmatch(r"(sub-[^/]+)/\1_sessions\.tsv", path)
            if not (owner or path == PARTICIPANTS):
                continue
            name = "sessions.tsv" if owner else PARTICIPANTS
            with _blaming(name):
                columns, rows = read_table(file)
                notes = column_notes(
                    self.files.get(f"{path[:-4]}.json") or self.files.get(f"{name[:-4]}.json")
                )
            if owner:
                columns, rows = (
                    [*columns, "participant_id"],
                    [row | {"participant_id": owner[1]} for row in rows],
                )
            if "participant_id" in columns:
                headers = [_header(column, notes.get(column, {})) for column in columns]
                cells = ([row.get(column, "") for column in columns] for row in rows)
                yield owner and owner[1], CaseSheet(name, headers, enumerate(cells, 2))


def _header(column: str, notes: dict[str, Any]) -> str:
    """With its unit or its levels, as a case sheet would give them."""
    if isinstance(unit := notes.get("Units"), str):
        return f"{column} ({unit})"
    levels = notes["Levels"].items() if isinstance(notes.get("Levels"), dict) else ()
    legend = ", ".join(f"{code}={meaning}" for code, meaning in levels if code.isdecimal())
    return f"{column} ({legend})" if legend else column


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, EdfError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SettingsError(f"in the BIDS data set, {name} cannot be used: {cause}; copy it again") from None
