"""A center's `center.toml`."""

import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from mep_platform.errors import UsageError
from mep_platform.formats.text.settings import RegularExpression, TextSettings
from mep_platform.ingest.cutting.settings import DEFAULT_STIMULUS_PATTERN, CutSettings
from mep_platform.ingest.labels import Lead, label_key, map_label, parse_lead
from mep_platform.ingest.sources import DEFAULT_PATH_PATTERN, compile_path_pattern, split_path_pattern
from mep_platform.ingest.stimulation import stimulation_in
from mep_platform.ingest.units import voltage_unit
from mep_platform.settings_file import load_settings
from mep_platform.sweep import DEFAULT_ARTIFACT_MS

SETTINGS_FILE = "center.toml"

_LONGEST_NAME = 64
_SURGERY_ID = re.compile(r"s[0-9a-f]{14}", re.IGNORECASE)
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def _checked_lead(target: str) -> str:
    parse_lead(target)
    return target


def _is_lead(text: str) -> bool:
    try:
        parse_lead(text)
    except ValueError:
        return False
    return True


_Lead = Annotated[str, AfterValidator(_checked_lead)]


@dataclass(frozen=True, kw_only=True)
class ChannelLead(Lead):
    """What a channel's label means in one surgery: after any correction, and before it."""

    label: str
    original_muscle: str | None
    original_side: str | None
    excluded: bool


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


class Correction(_Table):
    """What a steward knows of one channel in one surgery. The label's own reading is kept beside it."""

    surgery: str = Field(repr=False, description='The `surgery_id` that SQL shows, or "patient/surgery".')
    channel: str = Field(min_length=1, description="The `channel_label` that SQL shows.")
    lead: _Lead | None = Field(None, alias="muscle", description='The true lead, such as "TA right".')
    exclude: bool = Field(False, description="Leave the channel out, in place of naming its muscle.")

    @property
    def muscle(self) -> str | None:
        return parse_lead(self.lead).muscle if self.lead else None

    @property
    def side(self) -> str | None:
        return parse_lead(self.lead).side if self.lead else None

    @field_validator("surgery")
    @classmethod
    def _names_a_surgery(cls, surgery: str) -> str:
        surgery = unicodedata.normalize("NFC", surgery).strip().replace("\\", "/").strip("/")
        if not surgery or surgery.count("/") > 1:
            raise ValueError('must be the surgery_id that SQL shows, or its folders, as in "P007/op1"')
        return surgery.lower() if _SURGERY_ID.fullmatch(surgery) else surgery

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if self.exclude == bool(self.muscle) or (self.exclude and self.lead):
            raise ValueError('each needs either `muscle = "TA right"` or `exclude = true`')
        return self


class CenterSettings(_Table):
    """How to find and read one center's exports. Every key is optional."""

    source: str | None = Field(
        None, repr=False, description="Where the exports are; only ever read. Default: the center's folder."
    )
    path_pattern: str = Field(
        DEFAULT_PATH_PATTERN, description="Which parts of a file's path name the patient and the surgery."
    )
    layout: Literal["auto", "records"] = Field(
        "auto",
        description="`records` says that each data record is a sweep, where the file does not show it.",
    )
    stimulus_pattern: RegularExpression = Field(
        DEFAULT_STIMULUS_PATTERN,
        min_length=1,
        description="A regular expression, in any case, for annotations of a stimulus.",
    )
    stimulus_offset_ms: float = Field(
        0.0, ge=0, strict=True, description="Where the stimulus lies in a record that has no such annotation."
    )
    trigger_channel: str | None = Field(
        None, min_length=1, description="The label of a channel whose pulses mark the stimuli."
    )
    electrode_order: Literal["anode-first", "cathode-first"] = Field(
        "anode-first", description="Which electrode a mark such as `C3-C4` names first."
    )
    side_in_marks: Literal["hemisphere", "body"] | None = Field(
        None, description="What `left` means in a mark such as `Stim left`: the hemisphere, or the body."
    )
    artifact_ms: float = Field(
        DEFAULT_ARTIFACT_MS,
        ge=0,
        le=50,
        strict=True,
        description="When the stimulus artifact has ended. Unless set, it is measured for each stimulus.",
    )
    stimulation: Literal["TES", "DCS", "TMS"] | None = Field(
        None, description="TES, DCS or TMS, where no annotation, path or case sheet says which."
    )
    unit: str | None = Field(None, description="The unit (uV, mV or V) of channels whose header gives none.")
    invert: bool = Field(False, description="Flip the polarity of every sweep.")
    simulated: bool = Field(False, description="Carried into every model and report that uses the center.")
    sender: str | None = Field(
        None,
        pattern=r"^[0-9a-f]{16}$",
        description="Whose BIDS exports to take. Default: the sender of the first one that was read.",
    )
    excluded_without_recordings: tuple[str, ...] = Field(
        (), repr=False, description="Patients whom the case sheet excludes, and who have no recording here."
    )
    hemispheres: dict[Annotated[str, Field(pattern=r"[^\W_]")], Literal["left", "right"]] = Field(
        {}, description="A center's own words in marks, and the hemisphere that each puts under the anode."
    )
    text: TextSettings = Field(
        TextSettings.model_validate({}), description="How to read exports in delimited text, such as CSV."
    )
    labels: dict[str, _Lead] = Field({}, description='Channel labels and their leads, or "ignore".')
    corrections: tuple[Correction, ...] = Field((), description="Channels of single surgeries to correct.")

    @property
    def cut(self) -> CutSettings:
        """The settings that decide a sweep's samples."""
        return CutSettings(
            layout=self.layout,
            stimulus_pattern=self.stimulus_pattern,
            stimulus_offset_ms=self.stimulus_offset_ms,
            unit=self.unit,
            invert=self.invert,
            trigger_channel=self.trigger_channel,
            electrode_order=self.electrode_order,
            side_in_marks=self.side_in_marks,
            hemispheres=tuple(sorted(self.hemispheres.items())),
        )

    def lead(self, label: str, surgery_id: str | None) -> ChannelLead:
        """A label's lead by `[labels]` and `[[corrections]]`. Call `with_surgery_ids` first."""
        mapped, key = map_label(label, self.labels), label_key(label)
        own = [c for c in self.corrections if c.surgery == surgery_id and label_key(c.channel) == key]
        named = next((correction for correction in own if correction.muscle), mapped)
        return ChannelLead(
            label=label,
            muscle=named.muscle,
            side=named.side or mapped.side,
            original_muscle=mapped.muscle,
            original_side=mapped.side,
            ignored=mapped.ignored,
            excluded=any(correction.exclude for correction in own),
        )

    @property
    def stated_artifact_ms(self) -> float | None:
        """`artifact_ms` if the center gives it; `None` if each stimulus's is to be measured."""
        return self.artifact_ms if "artifact_ms" in self.model_fields_set else None

    def root(self, center_folder: Path) -> Path:
        """The folder of exports. A relative `source` starts at the center's folder."""
        if not self.source:
            return center_folder
        # Path.expanduser raises for an unknown user; a missing folder is reported where it is listed.
        return center_folder / os.path.expanduser(self.source)  # noqa: PTH111

    def with_surgery_ids(self, surgery_id: Callable[[str, str], str]) -> Self:
        """These settings, with `surgery_id(patient, surgery)` in the corrections that name folders."""

        def by_id(correction: Correction) -> Correction:
            if _SURGERY_ID.fullmatch(correction.surgery):
                return correction
            patient, _, surgery = correction.surgery.partition("/")
            return correction.model_copy(update={"surgery": surgery_id(patient, surgery)})

        return self.model_copy(update={"corrections": tuple(map(by_id, self.corrections))})

    @model_validator(mode="before")
    @classmethod
    def _has_labels_under_their_table(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key not in cls.model_fields and isinstance(value, str) and _is_lead(value):
                raise ValueError(f"`{key}` is no setting; if it is a label, put a line [labels] above it")
        return values

    @field_validator("source")
    @classmethod
    def _is_a_local_path(cls, source: str | None) -> str | None:
        if source and re.match(r"\w\w+://", source):
            raise ValueError("must be a folder, not an address; mount the share and give its folder")
        if source and os.name != "nt" and "\\" in source and PureWindowsPath(source).drive:
            raise ValueError("is a Windows path; give the folder where this machine mounts that drive")
        return source

    @field_validator("path_pattern")
    @classmethod
    def _is_a_path_pattern(cls, pattern: str) -> str:
        for alternative in split_path_pattern(pattern):
            compile_path_pattern(alternative)
        return pattern

    @field_validator("layout", "electrode_order", "side_in_marks", mode="before")
    @classmethod
    def _in_any_case(cls, choice: Any) -> Any:
        return choice.strip().lower() if isinstance(choice, str) else choice

    @field_validator("stimulation", mode="before")
    @classmethod
    def _in_any_spelling(cls, stimulation: Any) -> Any:
        if not isinstance(stimulation, str):
            return stimulation
        if stimulation.strip().lower() in ("", "unknown"):
            return None
        return stimulation_in(stimulation.upper()) or stimulation

    @field_validator("unit")
    @classmethod
    def _is_a_voltage(cls, unit: str | None) -> str | None:
        if unit is None or unit.strip().lower() in ("", "none"):
            return None
        if voltage_unit(unit) is None:
            raise ValueError('must be "uV", "mV" or "V"')
        return voltage_unit(unit)

    @field_validator("labels")
    @classmethod
    def _maps_each_label_once(cls, labels: dict[str, str]) -> dict[str, str]:
        first: dict[str, str] = {}
        for label, target in labels.items():
            other = first.setdefault(label_key(label), label)
            if parse_lead(labels[other]) != parse_lead(target):
                raise ValueError(f"`{other}` and `{label}` differ only in case or spacing; keep one")
        return labels

    @field_validator("corrections")
    @classmethod
    def _corrects_each_channel_once(cls, corrections: tuple[Correction, ...]) -> tuple[Correction, ...]:
        channels = [(correction.surgery, label_key(correction.channel)) for correction in corrections]
        for number, channel in enumerate(channels, 1):
            if channel in channels[: number - 1]:
                raise ValueError(f"entry {number} corrects the same channel as an earlier one; keep one")
        return corrections


def load_center_settings(center_folder: Path) -> CenterSettings:
    """The center's settings; the defaults if it has no file. Raises SettingsError."""
    return load_settings(center_folder / SETTINGS_FILE, CenterSettings)


def check_center_name(name: str) -> None:
    """Raise UsageError unless `name` can be a folder on any system, and a Dagster partition key."""
    allowed = all(unicodedata.category(letter)[0] in "LMN" or letter in " .-_'’&+()" for letter in name)
    if not (allowed and name[:1].isalnum()) or ".." in name or name.endswith((" ", ".")):
        raise UsageError(
            f"{name!r} cannot name a center: start with a letter or digit, go on with those, spaces "
            "and . - _ ' & + ( ), and do not end with a space or a dot"
        )
    if len(name) > _LONGEST_NAME or len(name.encode()) > 2 * _LONGEST_NAME:
        raise UsageError(f"a center's name has at most {_LONGEST_NAME} letters; choose a shorter one")
    if _WINDOWS_DEVICES.fullmatch(name):
        raise UsageError(f"{name!r} cannot name a folder on Windows; choose another name")
