"""`centers/<name>/reviews.jsonl`: one line per step that a reviewer took. Reviewers only ever add lines.

A step is saved once its line is on disk. A kill can cut short only the line being written, which nobody
was told was saved; readers skip it, and the next step starts on a new line.
"""

import fcntl
import os
import shutil
from codecs import BOM_UTF8
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from mep_platform.muscles import MUSCLES
from mep_platform.schemas.reviews import SWEEP_ACTIONS, Action
from mep_platform.store.files import replacing, sync
from mep_platform.store.layout import Layout
from mep_platform.sweep import DURATION_MS

FILE_NAME = "reviews.jsonl"
HASH_DIGITS = 16
"""How much of a file's SHA-256 a decision names it by."""


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


class Moment(_Entry):
    """When a sweep was recorded. Unlike its id, this outlasts a renamed file and a new way of cutting."""

    file: str | None = None
    """The start of its file's SHA-256. An export names none."""
    at_s: float
    """Seconds from that file's start; without a file, from the surgery's first sweep."""
    nth: int = Field(default=0, ge=0)
    """Without a file: which of the channel's sweeps at that time."""
    clock_s: float | None = None
    """The same moment on the patient's shifted clock, which finds it in a file that was exported again."""


class Decision(_Entry):
    """About one channel, or some of its sweeps."""

    action: Action
    channel: str
    sweeps: tuple[Moment, ...] = ()
    onset_ms: float | None = Field(default=None, ge=0, lt=DURATION_MS)
    muscle: str | None = None
    side: Literal["left", "right"] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.action in SWEEP_ACTIONS) != bool(self.sweeps):
            raise ValueError(f"`{self.action}` is about {'a whole channel' if self.sweeps else 'sweeps'}")
        if (self.action == "onset") != (self.onset_ms is not None):
            raise ValueError("`onset_ms` goes with the action `onset`")
        if self.muscle not in MUSCLES and (self.muscle is not None or self.action == "relabel"):
            raise ValueError("`muscle` must be a muscle's code, such as TA")
        return self


class Step(_Entry):
    """What one click decided, and so what one undo takes back."""

    # The ids come first, so that `erase` recognises even a line that was cut short.
    surgery: str
    patient: str | None = None
    id: str
    at: AwareDatetime | None = None
    reviewer: str | None = None
    undoes: str | None = None
    """The step that this one takes back."""
    redoes: str | None = None
    """The step that this one brings back."""
    blind: bool = False
    decisions: tuple[Decision, ...] = ()
    comment: str | None = Field(default=None, repr=False)
    """Free text, which may name a patient. It stays in this file: no table, report or export holds it."""

    def on_channels(self) -> Self:
        """The step less its decisions on sweeps, which can be matched only by reading the surgery's parts."""
        return self.model_copy(update={"decisions": tuple(d for d in self.decisions if not d.sweeps)})

    def line(self) -> bytes:
        return self.model_dump_json(exclude_defaults=True).encode() + b"\n"


@dataclass(frozen=True)
class Log:
    steps: tuple[Step, ...] = ()
    unreadable_lines: tuple[int, ...] = ()


def path(layout: Layout, center: str) -> Path:
    return layout.centers / center / FILE_NAME


def version(file: Path) -> str:
    """Changes whenever the file does."""
    with suppress(FileNotFoundError, NotADirectoryError):
        status = file.stat()
        return f"{status.st_size}-{status.st_mtime_ns}"
    return ""


def read(file: Path, surgery: str = "") -> Log:
    """All steps, or one surgery's. The log is empty if there is no such file."""
    content = b""
    with suppress(FileNotFoundError, NotADirectoryError), _locked(file, "rb", fcntl.LOCK_SH) as opened:
        content = opened.read()
    return parse(content, surgery)


def parse(content: bytes, surgery: str = "") -> Log:
    steps: dict[str, Step] = {}
    unreadable = []
    for number, line in enumerate(content.removeprefix(BOM_UTF8).split(b"\n"), start=1):
        try:
            if line.strip() and surgery.encode() in line:
                step = Step.model_validate_json(line)
                if surgery in ("", step.surgery):
                    steps.setdefault(step.id, step)  # A save that was sent twice counts once.
        except ValidationError:
            unreadable.append(number)
    return Log(tuple(steps.values()), tuple(unreadable))


def append(file: Path, step: Step, check: Callable[[], None] = lambda: None) -> None:
    """Return once the step is on disk. `check` may raise to refuse it; nobody else writes meanwhile."""
    with _locked(file, "a+b", fcntl.LOCK_EX) as opened:
        check()
        size = opened.seek(0, os.SEEK_END)
        was_cut_short = size > 0 and os.pread(opened.fileno(), 1, size - 1) != b"\n"
        opened.write(b"\n" * was_cut_short + step.line())
        opened.flush()
        os.fsync(opened.fileno())
        if not size:
            sync(file.parent)


def in_force(steps: Sequence[Step]) -> list[Step]:
    """The steps that nobody has taken back, without the undos and redos themselves."""
    undone = {step.undoes or step.redoes: bool(step.undoes) for step in steps}
    return [step for step in steps if not (step.undoes or step.redoes or undone.get(step.id))]


def erase(file: Path, ids: Collection[str]) -> None:
    """Drop each line that names one of these patients, surgeries or files."""
    named = [each.encode() for each in ids]
    _rewrite(file, lambda line: b"" if any(name in line for name in named) else line)


def moved(step: Step, owners: Mapping[str, tuple[str, str]]) -> Step:
    """The step under the patient and surgery that `owners` gives for its id, if any."""
    if step.id not in owners:
        return step
    return step.model_copy(update=dict(zip(("patient", "surgery"), owners[step.id], strict=True)))


def move(file: Path, owners: Mapping[str, tuple[str, str]]) -> tuple[bytes, bytes]:
    """Write `moved` steps into the file. Returns its content before and after."""

    def rewritten(line: bytes) -> bytes:
        steps = parse(line).steps
        return moved(steps[0], owners).line() if steps and steps[0].id in owners else line

    return _rewrite(file, rewritten)


def _rewrite(file: Path, change: Callable[[bytes], bytes]) -> tuple[bytes, bytes]:
    before = after = b""
    with suppress(FileNotFoundError), _locked(file, "r+b", fcntl.LOCK_EX) as opened:
        lines = opened.readlines()
        before, after = b"".join(lines), b"".join(map(change, lines))
        if after != before:
            with replacing(file.resolve()) as draft:
                draft.write_bytes(after)
                shutil.copymode(file, draft)
    return before, after


@contextmanager
def _locked(file: Path, mode: Literal["rb", "r+b", "a+b"], lock: int) -> Iterator[BinaryIO]:
    """The open file, locked. If `_rewrite` replaced it during the wait, the new one is opened."""
    while True:
        with file.open(mode) as opened:
            fcntl.flock(opened, lock)
            if os.path.samestat(os.fstat(opened.fileno()), file.stat()):
                yield opened
                return
