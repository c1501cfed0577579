"""The table `[text]` of center.toml: what a center's text exports do not show by themselves."""

import re
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from mep_platform.formats.codes import TEXT_UNCLEAR, EdfError

_Place: TypeAlias = Annotated[str, Field(min_length=1)] | Annotated[int, Field(strict=True, ge=1)]


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a regular expression ({error}); `.*` stands for any text") from None
    return pattern


RegularExpression: TypeAlias = Annotated[str, AfterValidator(_compiles)]


class TextSettings(BaseModel):
    """A key that is not set is worked out from each file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    traces: Literal["rows", "columns"] | None = Field(
        None, description="Whether a trace is a row or a column."
    )
    rate_hz: float | None = Field(
        None, gt=0, strict=True, description="The sampling rate, if files give none."
    )
    sweep_ms: float | None = Field(None, gt=0, strict=True, description="Or the length of a whole trace.")
    label: _Place | None = Field(
        None, description="The name or number of the field with the channel's label."
    )
    time: _Place | None = Field(None, description="The field with the trace's time.")
    mode: _Place | None = Field(None, description="The field with the trace's modality.")
    modes: RegularExpression = Field(
        r"mep|motor|\b(tc?es|dcs|tms)\b",
        description="A regular expression, in any case, for the MEP modalities.",
    )
    first_sample: int | None = Field(
        None, ge=1, strict=True, description="The column of a row's first sample."
    )
    delimiter: str | None = Field(None, min_length=1, max_length=1, description="What stands between cells.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How 03/04/2024 is meant."
    )

    @field_validator("delimiter")
    @classmethod
    def _is_no_part_of_a_cell(cls, delimiter: str | None) -> str | None:
        if delimiter and (delimiter.isalnum() or delimiter in '".-+\r\n'):
            raise ValueError('must be a character such as ";", "," or "\\t"')
        return delimiter

    @model_validator(mode="after")
    def _gives_one_rate(self) -> Self:
        if self.rate_hz and self.sweep_ms:
            raise ValueError("set `rate_hz` or `sweep_ms`, not both")
        return self


def unclear(cause: str, *keys: str) -> EdfError:
    """The refusal of a file that these keys would make clear."""
    advice = f"set {' or '.join(f'`{key}`' for key in keys)} under [text] in center.toml"
    return EdfError(TEXT_UNCLEAR(f"{cause}; {advice if keys else 'export it again'}"))
