"""Finding the places where SQL names a file to write, from DuckDB's own tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import dropwhile, takewhile

import duckdb

from mep_platform.store import sql

# DuckDB's parser reads these as spaces, but its tokenizer does not.
_UNICODE_SPACE = re.compile("[\u00a0\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]")
_BARE_NAME = re.compile(r'(?:[^\W\d]\w*|"[^"]*")(?:\.\w+)*')


class Role(StrEnum):
    path = "path"
    """A file or folder that is written."""
    file_name = "file_name"
    """Part of the names of the files that are written into a folder."""
    query = "query"
    """SQL as text, which DuckDB then runs."""
    script = "script"
    """A folder whose SQL files `import database` runs."""


@dataclass(frozen=True)
class Target:
    role: Role
    expression: str
    span: slice
    """Its place in the UTF-8 bytes of the SQL."""
    must_be_literal: bool


@dataclass(frozen=True)
class Token:
    text: str
    """In lower case."""
    span: slice
    is_string: bool
    depth: int
    """How many parentheses enclose it. A parenthesis stands outside its own pair."""


def find_targets(text: str) -> Iterator[Target]:
    encoded, tokens = text.encode(), tokenize(text)
    for place, token in enumerate(tokens):
        keyword, before = token.text.strip('"'), tokens[place - 1].text if place else ";"
        for role, own in _arguments(before, keyword, tokens, place):
            if own:
                span = slice(own[0].span.start, own[-1].span.stop)
                expression = encoded[span].decode()
                if role is not Role.query and _BARE_NAME.fullmatch(expression):
                    name = expression.replace('"', "")
                    expression = sql.literal("/dev/stdout" if name.lower() == "stdout" else name)
                is_literal = keyword in ("export", "import") and role is not Role.file_name
                yield Target(role, expression, span, is_literal)


def _arguments(
    before: str, keyword: str, tokens: list[Token], place: int
) -> Iterator[tuple[Role, list[Token]]]:
    """The targets that the keyword at `place` introduces."""
    depth = tokens[place].depth

    def rest() -> list[Token]:
        return list(takewhile(lambda token: token.depth >= depth and token.text != ";", tokens[place + 1 :]))

    match keyword, [token.text for token in tokens[place + 1 : place + 3]]:
        # A copy may also stand inside `with`, `prepare` and `explain analyze`.
        case "copy", [_, _] if before in (";", "(", ")", "as", "explain", "analyze", "analyse"):
            after = _after_to(rest())
            yield Role.path, _first_term(after)
            yield from _file_name_options(after)
        case "attach", _ if before == ";":
            yield Role.path, _attach_target(rest())
        case "export" | "import", ["database", _]:
            folder = [token for token in rest() if token.is_string and token.depth == depth]
            yield Role.path if keyword == "export" else Role.script, folder
            yield from _file_name_options(rest())
        case "temp_directory", ["=" | "to", value] if before in ("set", "global", "pragma"):
            yield Role.path, rest()[1:] if value != "default" else []
        case "import_database", ["(", _]:
            yield Role.script, _first_term(rest())[1:-1]
        case "query", ["(", _] if before in ("from", "join", "call", "lateral", ",", ".", "("):
            yield Role.query, _first_term(rest())[1:-1]


def _after_to(copy: list[Token]) -> list[Token]:
    """What follows `to` in a copy; nothing, if it is a `copy ... from`."""
    for place, token in enumerate(copy):
        is_direction = token.depth == copy[0].depth and token.text in ("to", "from")
        if is_direction and (place == 0 or copy[place - 1].text not in (".", "similar")):
            return copy[place + 1 :] if token.text == "to" else []
    return []


def _file_name_options(tokens: list[Token]) -> Iterator[tuple[Role, list[Token]]]:
    for place, option in enumerate(tokens):
        if option.text.strip('"') in ("filename_pattern", "file_extension"):
            value = tokens[place + 1 :]
            ends = (n for n, t in enumerate(value) if t.depth - (t.text == ",") < option.depth)
            yield Role.file_name, value[: next(ends, None)]


def _attach_target(rest: list[Token]) -> list[Token]:
    """Nothing, if the database is attached read-only."""
    keywords = ("or", "replace", "if", "not", "exists", "database")
    rest = list(dropwhile(lambda token: token.text in keywords, rest))
    for place, token in enumerate(rest[1:], start=1):
        ends_value = rest[place - 1].is_string or rest[place - 1].text in (")", "?") or rest[0].text == "$"
        if token.depth == 0 and (token.text == "as" or (token.text == "(" and ends_value)):
            options = " ".join(option.text for option in rest[place:] if option.depth).split(",")
            modes = [option.strip() for option in options if "read" in option]
            return [] if modes in (["read_only"], ["read_only true"], ["readonly"]) else rest[:place]
    return rest


def _first_term(tokens: list[Token]) -> list[Token]:
    """Parentheses with their content, a string (which may go on in the next line), a parameter or a name."""
    if not tokens:
        return []
    first = tokens[0]
    if first.text == "(":
        return tokens[: len(list(takewhile(lambda token: token.depth > first.depth, tokens[1:]))) + 2]
    if first.is_string:
        return list(takewhile(lambda token: token.is_string, tokens))
    length = 1
    while length < len(tokens) and tokens[length].text != "(":
        previous, token = tokens[length - 1], tokens[length]
        if previous.span.stop != token.span.start and "." not in (previous.text, token.text):
            break
        length += 1
    return tokens[:length]


def tokenize(text: str) -> list[Token]:
    plain = _UNICODE_SPACE.sub(lambda space: " " * len(space[0].encode()), text)
    encoded, found = plain.encode(), duckdb.tokenize(plain)
    ends = [start for start, _ in found[1:]] + [len(encoded)]
    tokens, depth = [], 0
    for (start, kind), end in zip(found, ends, strict=False):
        if kind != duckdb.token_type.comment:
            written = encoded[start:end].rstrip()
            depth -= written == b")"
            span, is_string = slice(start, start + len(written)), kind == duckdb.token_type.string_const
            tokens.append(Token(written.decode().lower(), span, is_string, depth))
            depth += written == b"("
    return tokens
