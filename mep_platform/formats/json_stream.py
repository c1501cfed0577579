"""Walking through a JSON file that is larger than memory. The standard library parses each small value."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from mep_platform.formats import limits

_AHEAD = 2**20
_SPACE = re.compile(r"\s*")
_LIST_OF_NUMBERS = re.compile(r"\[[-+0-9.,eE \t\r\n]{200,}+\]")
_DECODER = json.JSONDecoder(strict=False)


class JsonStream:
    """`keys` and `items` stop before each value, which the caller must then read or walk into.

    Raises ValueError where the text is no JSON or has another shape, and `EdfError` past a limit.
    """

    def __init__(self, stream: TextIO, *, without_samples: bool = False) -> None:
        """`without_samples` empties most long lists of numbers, since parsing them takes most of the time."""
        self._stream, self._without_samples = stream, without_samples
        self._text, self._at, self._depth = "", 0, 0

    def keys(self) -> Iterator[str]:
        for _ in self._entries("{", "}"):
            if self.peek() != '"':
                raise ValueError
            key = self.value()
            self._take(":")
            yield key

    def items(self) -> Iterator[None]:
        """`null` is an empty list, and an object alone a list of one, as some converters write them."""
        if self.peek() == "[":
            yield from self._entries("[", "]")
        elif self.peek() == "{":
            yield
        elif self.value() is not None:
            raise ValueError

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                return self._decode()
            except json.JSONDecodeError as error:
                # Only a text, or a fault at the very end, can come from the value going on.
                if error.pos < len(self._text) - 32 and not error.msg.startswith("Unterminated string"):
                    raise
                limits.JSON_VALUE.check(len(self._text) - self._at)
                if not self._read_on(len(self._text) - self._at):
                    raise

    def pieces(self, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
        """Read a value of any size: whole if it is small, else in pieces. `path` gains each one's keys."""
        opening = self.peek()
        try:
            whole = self._decode() if opening in ("[", "{") else self.value()
        except json.JSONDecodeError:
            if opening not in ("[", "{"):
                raise
        else:
            yield path, whole
            return
        for key in self.items() if opening == "[" else self.keys():
            yield from self.pieces(path if key is None else (*path, key))

    def peek(self) -> str:
        """The next character that is no space; empty at the end."""
        while True:
            while len(self._text) - self._at < _AHEAD // 2 and self._read_on(_AHEAD):
                pass
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if len(self._text) - self._at > 64 or not self._read_on(_AHEAD):
                return self._text[self._at : self._at + 1]

    def _decode(self) -> Any:
        try:
            value, self._at = _DECODER.raw_decode(self._text, self._at)
        except RecursionError:
            raise limits.JSON_DEPTH.refusal() from None
        return value

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        self._depth += 1
        limits.JSON_DEPTH.check(self._depth)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._at += 1
                yield
        self._take(closing)
        self._depth -= 1

    def _take(self, character: str) -> None:
        if self.peek() != character:
            raise ValueError
        self._at += 1

    def _read_on(self, characters: int) -> bool:
        if more := self._stream.read(max(characters, 1)):
            kept = _LIST_OF_NUMBERS.sub("[]", more) if self._without_samples else more
            self._text, self._at = self._text[self._at :] + kept, 0
        return bool(more)
