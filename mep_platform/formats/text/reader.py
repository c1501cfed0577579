"""Delimited text behind the `Reader` interface."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from mep_platform.formats import limits
from mep_platform.formats.codes import TEXT_UNCLEAR, EdfError
from mep_platform.formats.files import InputFile, spool
from mep_platform.formats.reader import Reader
from mep_platform.formats.recording import OpenRecording
from mep_platform.formats.text.cells import guess_delimiter, rows
from mep_platform.formats.text.fields import require_named_fields
from mep_platform.formats.text.gathering import Gathering
from mep_platform.formats.text.in_columns import traces_in_columns
from mep_platform.formats.text.in_rows import traces_in_rows
from mep_platform.formats.text.settings import TextSettings, unclear
from mep_platform.formats.text.table import FEWEST_SAMPLES, HEAD_ROWS, Table
from mep_platform.formats.text.unused import TableText
from mep_platform.formats.traces import Trials
from mep_platform.text_files import decode_text

_HEAD_BYTES = (2**17, 2**24)
_HEAD_LINES = 60


@dataclass(frozen=True)
class TextReader(Reader):
    settings: TextSettings = field(default_factory=lambda: TextSettings.model_validate({}))

    name = "text"
    suffixes = (".csv", ".tsv", ".txt", ".asc", ".dat")

    def __post_init__(self) -> None:
        object.__setattr__(self, "version", f"2 {self.settings.model_dump_json(exclude_defaults=True)}")

    def recognises(self, file: InputFile) -> bool:
        """A table of traces, even one that is unclear: its refusal then says what to set."""
        try:
            return super().recognises(file) and self._table(_head(file)) is not None
        except EdfError as error:
            return error.finding.code == TEXT_UNCLEAR.name

    def guess(self, file: InputFile) -> dict[str, Any]:
        """The keys of `[text]` as they are worked out for this file."""
        text = _head(file)
        if not (table := self._table(text)):
            return {}
        fields = {
            key: table.headers[key].strip() for key in ("label", "time", "mode") if table.headers.get(key)
        }
        marks = {
            "delimiter": self._delimiter(text),
            "decimal": table.numbers.decimal,
        }
        return {"traces": table.shape, **fields, **marks}

    def identifiers(self, file: InputFile) -> frozenset[str]:
        """A file that is refused gives all its words, since it is not known which of them are labels."""
        with suppress(EdfError):
            return super().identifiers(file)
        content = file.read_text() if file.size <= limits.TEXT_BYTES.most else _head(file)
        delimiter = self._delimiter(content)
        text = TableText(delimiter)
        with suppress(EdfError):
            for row in rows(content, delimiter):
                if len(row.cells) < FEWEST_SAMPLES and any(map(str.isalpha, row.cell(0))):
                    text.add_line(row.cells)
                else:
                    text.add_words_among(row.cells)
        return text.identifiers(())

    @contextmanager
    def open(self, file: InputFile) -> Iterator[Sequence[OpenRecording]]:
        limits.TEXT_BYTES.check(file.size)
        with spool() as scratch:
            yield self._recordings(file, Trials(self.name, scratch))

    def _recordings(self, file: InputFile, trials: Trials) -> list[OpenRecording]:
        content = file.read_text()
        table = self._table(content)
        if table is None:
            raise unclear("it holds no table with one row or one column per trace", "traces")
        require_named_fields(table.headers, self.settings)
        return Gathering(table, self.settings, trials, TableText(self._delimiter(content))).recordings()

    def _delimiter(self, text: str) -> str:
        return self.settings.delimiter or guess_delimiter(text)

    def _table(self, text: str) -> Table | None:
        """None if the text holds no traces."""
        read = partial(rows, text, self._delimiter(text))
        head = list(islice(read(), HEAD_ROWS))
        shapes = {"columns": traces_in_columns, "rows": traces_in_rows}
        chosen = [shapes[self.settings.traces]] if self.settings.traces else shapes.values()
        return next(filter(None, (shape(read, head, self.settings) for shape in chosen)), None)


def _head(file: InputFile) -> str:
    """The first whole lines: enough of them even where each holds thousands of traces."""
    for length in _HEAD_BYTES:
        head = file.head(length)
        if len(head) < length or max(head.count(b"\n"), head.count(b"\r")) > _HEAD_LINES:
            break
    text = decode_text(head)
    return text if len(head) < length else text.rpartition("\n")[0]
