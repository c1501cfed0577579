"""What our own export says beyond standard BIDS. It is written and read through these models.

They hold only numbers and codes, so no free text can leave a hospital, or enter a pool, through them.
"""

import hashlib
from collections.abc import Iterable
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from mep_platform.formats.stated import INTENSITY_UNITS
from mep_platform.ingest.bids.files import Row
from mep_platform.muscles import SIDES, STIMULATIONS
from mep_platform.outcomes import DEFICIT_LIMBS, DEFICIT_SIDES, FULL_STRENGTH, SURGERY_KINDS

KEY = "MepPlatform"
"""In dataset_description.json, the key of `Sender`."""
FORMAT = 1
OLDEST_YEARS = 89

Absence: TypeAlias = Literal["withdrawn", "excluded", "unstated"]
"""Why an export lacks a surgery."""


def token(pseudonym: str) -> str:
    """Stands for a patient or a surgery that is not sent. Only who has the pseudonym can recognise it."""
    bare = pseudonym.removeprefix("sub-").removeprefix("ses-")
    return hashlib.sha256(f"not sent: {bare}".encode()).hexdigest()[:16]


def _coded(description: str, codes: tuple[str, ...]) -> Any:
    return Field(None, description=f"{description}: {', '.join(codes)}.", pattern=f"^({'|'.join(codes)})$")


def _grade(when: str) -> Any:
    return Field(None, ge=0, le=FULL_STRENGTH, description=f"MRC muscle grade {when}.")


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Sender(_Model):
    format: int
    source: str = Field(pattern=r"^[0-9a-f]{16}$")
    """Tells one center's exports from another's."""
    simulated: bool
    artifact_ms: float | None = Field(None, ge=0, le=50)
    withdrawn: tuple[str, ...] = ()
    """The `token` of each patient who was forgotten, or whose consent is plainly withdrawn."""
    excluded: tuple[str, ...] = ()
    """The `token` of each excluded surgery."""
    moved: dict[str, tuple[str, ...]] = {}
    """By the `token` of a surgery's earlier pseudonym, the sessions that hold its sweeps now."""
    has_reviews: bool | None = None
    """If false, a file of reviews is one that an earlier export left behind. Release 0.2 did not say."""

    def absence(self, participant: str, session: str) -> Absence:
        if token(participant) in self.withdrawn:
            return "withdrawn"
        return "excluded" if token(session) in self.excluded else "unstated"


class SentSurgery(_Model):
    """A row of `_sessions.tsv`."""

    session_id: str = Field(description="The surgery's keyed pseudonym.")
    surgery_number: int = Field(ge=1, description="Its place among the patient's surgeries.")
    runs: int = Field(ge=0, description="How many runs it has. A run with a higher number is out of date.")
    order_known: bool = Field(description="Whether `elapsed_s` gives the true order of its stimuli.")
    stimulation: str | None = _coded("The stimulation that the case sheet names", STIMULATIONS)
    age_years: Annotated[float, AfterValidator(lambda age: min(age, OLDEST_YEARS))] | None = Field(
        None, ge=0, description=f"Age at surgery in years, capped at {OLDEST_YEARS}."
    )
    sex: str | None = _coded("Sex", ("female", "male", "other"))
    height_cm: float | None = Field(None, ge=0, description="Body height in cm.")
    surgery_kind: str | None = _coded("What was operated on", SURGERY_KINDS)
    deficit_at_discharge: bool | None = Field(None, description="Motor deficit at discharge.")
    deficit_at_follow_up: bool | None = Field(None, description="Motor deficit at follow-up.")
    deficit_side: str | None = _coded("The side with the deficit", DEFICIT_SIDES)
    deficit_limb: str | None = _coded("The limb with the deficit", DEFICIT_LIMBS)
    grade_before: int | None = _grade("before surgery")
    grade_at_discharge: int | None = _grade("at discharge")
    grade_at_follow_up: int | None = _grade("at follow-up")

    def case_fields(self) -> dict[str, Any]:
        return self.model_dump(exclude={"session_id", "surgery_number", "runs", "order_known"})


class SentStimulus(_Model):
    """Our columns of a row of `_events.tsv`."""

    elapsed_s: float = Field(ge=0, lt=1e10, description="Seconds since the surgery's first stimulus.")
    stimulation: str | None = _coded("The kind of stimulation", STIMULATIONS)
    hemisphere: str | None = _coded("The hemisphere under the anode", SIDES)
    intensity: float | None = Field(None, ge=0, lt=1e6, description="In `intensity_unit`.")
    intensity_unit: str | None = _coded("The intensity's unit", INTENSITY_UNITS)
    pulses: int | None = Field(None, ge=1, lt=1e6, description="Pulses in the train, as the monitor stated.")
    pulse_interval_ms: float | None = Field(None, ge=0, lt=1e6, description="Between pulses, in ms.")


M = TypeVar("M", bound=_Model)


def parse_rows(model: type[M], rows: Iterable[Row]) -> list[M]:
    """Raises ValueError, which names the row and the column but quotes nothing."""
    parsed = []
    for number, row in enumerate(rows, 2):
        try:
            parsed.append(model.model_validate(row))
        except ValidationError as error:
            raise ValueError(f"row {number} has no valid `{error.errors()[0]['loc'][0]}`") from None
    return parsed


def column_descriptions(model: type[_Model]) -> dict[str, dict[str, str | None]]:
    """For the JSON file beside the model's table."""
    return {name: {"Description": field.description} for name, field in model.model_fields.items()}
