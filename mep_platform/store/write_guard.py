"""Keeping an analyst's SQL from writing into the workspace or a source.

DuckDB's read-only mode guards only the database file, and `allowed_directories` cannot tell reading from
writing. So each place where SQL names a file to write is wrapped in a call to a check: `copy t to $file`
becomes `copy t to (check_target('path', $file))`. DuckDB evaluates that call, so the check sees the very path
that is then written, however it was put together.

That covers the statements whose ways of writing we know, so a statement of any other type is refused.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import shorten

import duckdb

from mep_platform.errors import UsageError
from mep_platform.store.layout import Layout
from mep_platform.store.protected_paths import ProtectedPaths
from mep_platform.store.write_targets import Role, Token, find_targets, tokenize

# Names of `duckdb.StatementType`. `describe`, `summarize` and `show` parse as SELECT, `use` as SET,
# `checkpoint` as CALL and `import database` as PRAGMA. LOAD and MULTI are judged in `_is_allowed`.
_ALLOWED_TYPES = frozenset(
    {
        *("SELECT", "EXPLAIN", "PREPARE", "EXECUTE", "CALL", "PRAGMA", "SET", "VARIABLE_SET", "TRANSACTION"),
        *("CREATE", "CREATE_FUNC", "ALTER", "DROP", "INSERT", "UPDATE", "DELETE", "MERGE_INTO"),
        *("ANALYZE", "VACUUM", "COPY", "COPY_DATABASE", "EXPORT", "ATTACH", "DETACH"),
    }
)
# Any statement that holds a pivot parses as MULTI, which hides its own type. These are the allowed openings.
_ALLOWED_MULTI = re.compile(
    r"(\(|select|from|with|values|table|(un)?pivot|pivot_wider|pivot_longer|describe|desc|summarize|show"
    r"|explain|prepare|execute|call|set|alter|insert|update|delete|merge|copy"
    r"|create (or replace )?(temp |temporary )?(recursive )?(table|view|type|macro|function)) "
)

# Settings that say where DuckDB writes logs, profiles, secrets and extensions. Table functions set them too,
# so they are locked rather than checked.
_LOCKED_SETTINGS = "|".join(
    [
        "logging",
        "log_query_path",
        "profil.*_output",
        "(home|secret|extension).*_director",
        "autoinstall",
        "allowed_",
        "^lock_",
    ]
)
_HIDES_ITS_SQL = re.compile(
    r"\b(json_execute_serialized_sql|json_serialize_plan|(?:create|destroy|register)_external_resource\w*)"
    r'"?\s*[(/-]',
    re.IGNORECASE,
)


@contextmanager
def guarded(connection: duckdb.DuckDBPyConnection, layout: Layout, text: str) -> Iterator[str]:
    """Run all statements of `text` but the last, and give the SQL to run in place of that one.

    A refused statement or write raises `UsageError`.
    """
    # The checks run while `connection` is busy, so they parse on a connection of their own.
    with connection.cursor() as parser, TemporaryDirectory(prefix="mep-sql-") as spill:
        guard = _WriteGuard(connection, parser, layout)
        *earlier, last = guard.allowed_statements(text) or [text]
        # By default DuckDB spills into the current folder, which may be a protected one.
        connection.execute("set temp_directory = $1", [spill])
        settings = "select list(name) from duckdb_settings() where not regexp_matches(name, $1)"
        [(changeable,)] = connection.execute(settings, [_LOCKED_SETTINGS]).fetchall()
        connection.execute("set allowed_configs = $1", [changeable])
        connection.execute("set lock_configuration = true")
        if any(find_targets(text)):
            connection.create_function("check_target", guard.check, ["varchar", "varchar"], "varchar")
        try:
            # One at a time, since a statement may write the script that the next one imports.
            for statement in earlier:
                connection.execute(guard.with_checks(statement)).complete()
            yield guard.with_checks(last)
        except duckdb.Error:
            if guard.refusal:  # DuckDB wraps it in an error of its own.
                raise guard.refusal from None
            raise


class _WriteGuard:
    def __init__(
        self, connection: duckdb.DuckDBPyConnection, parser: duckdb.DuckDBPyConnection, layout: Layout
    ) -> None:
        self._connection = connection
        self._parser = parser
        self._protected = ProtectedPaths(layout)
        self.refusal: UsageError | None = None

    def allowed_statements(self, text: str) -> list[str]:
        """Split the text into statements, or refuse it if any of them is not allowed."""
        if hidden := _HIDES_ITS_SQL.search(text):
            raise UsageError(f"`{hidden[1]}` is not allowed here, since what it writes cannot be checked")
        statements = self._parser.extract_statements(text)
        for statement in statements:
            tokens = [token for token in tokenize(statement.query) if token.text != ";"]
            if not _is_allowed(statement, [token.text for token in tokens]):
                raise UsageError(
                    f"refused: `{shorten(statement.query, 80)}` is not among the statements that are allowed "
                    "here, since it could write files or reach the network unchecked. Run it in a DuckDB "
                    "client of your own; docs/sql.md lists what is allowed."
                )
            if tokens[0].text in ("explain", "prepare"):
                self.allowed_statements(self._wrapped_statement(statement.query, tokens))
        return [statement.query for statement in statements]

    def _wrapped_statement(self, text: str, tokens: list[Token]) -> str:
        """What follows `prepare NAME as`, or `explain [analyze] [(OPTIONS)]`."""

        def text_from(place: int) -> str:
            return text.encode()[tokens[place].span.start :].decode()

        words = [token.text for token in tokens]
        if words[0] == "prepare":
            return text_from(words.index("as", 2) + 1)
        start = 2 if words[1] in ("analyze", "analyse") else 1
        if words[start] == "(":  # Options if a whole statement follows them, and else the start of a query.
            end = next(place for place in range(start + 1, len(tokens)) if tokens[place].depth == 0)
            with suppress(duckdb.ParserException, IndexError):
                self._parser.extract_statements(text_from(end + 1))
                return text_from(end + 1)
        return text_from(start)

    def with_checks(self, text: str) -> str:
        checked, done = b"", 0
        for target in sorted(find_targets(text), key=lambda target: target.span.start):
            call = f"(system.main.check_target('{target.role}', {target.expression}))"
            if target.must_be_literal:
                self._connection.execute(f"select {call}").fetchall()
            elif target.span.start >= done:
                checked += text.encode()[done : target.span.start] + call.encode()
                done = target.span.stop
        return (checked + text.encode()[done:]).decode()

    def check(self, role: str, value: str) -> str:
        """Return the value if it is safe in this role."""
        try:
            self._require_safe(Role(role), value)
        except UsageError as refusal:
            self.refusal = refusal
            raise
        return value

    def _require_safe(self, role: Role, value: str) -> None:
        match role:
            case Role.path:
                try:
                    for file in _files_written(value):
                        self._protected.require_writable(file)
                except UsageError as error:
                    advice = "To read a database there, attach it with (read_only)."
                    raise UsageError(f"refused: {error} {advice}") from None
            case Role.file_name if "/" in value:
                raise UsageError(f"refused: `{value}` is part of a file's name, and may not name a folder")
            case Role.query:
                self._require_no_write(value, "the SQL inside query()")
            case Role.script:
                for script in _scripts(value):
                    self._require_no_write(script, f"the SQL files in `{value}`")

    def _require_no_write(self, text: str, origin: str) -> None:
        """For SQL that DuckDB runs by itself, into which no checks can be put."""
        if any(find_targets(text)):
            raise UsageError(f"refused: {origin} may not write files; run each statement on its own")
        try:
            self.allowed_statements(text)
        except duckdb.Error as error:
            raise UsageError(f"{origin} cannot be parsed: {error}") from None


def _is_allowed(statement: duckdb.Statement, words: list[str]) -> bool:
    try:
        kind = statement.type.name
    except ValueError:  # A type that DuckDB's Python package has no name for, such as `connect`.
        return False
    if kind == "LOAD":  # `install` and `create extension repository` have this type too.
        return words[0] == "load" and "from" not in words
    if kind == "MULTI":
        return bool(_ALLOWED_MULTI.match(" ".join(words)))
    # `attach to external resource` has DuckDB work out what to attach, out of the checks' sight.
    return kind in _ALLOWED_TYPES and words[:2] != ["attach", "to"]


def _readings(value: str) -> Iterator[Path]:
    """The path as written, and without a prefix such as `file://` or `duckdb:`. `~` is as in DuckDB."""
    for text in {value, re.sub(r"^(\w+:(//localhost)?)+", "", value)} - {""}:
        yield Path(f"{Path.home()}{text[1:]}" if text.startswith("~") else text)


def _files_written(value: str) -> Iterator[Path]:
    """The target, and the temporary file and the write-ahead log that DuckDB puts beside it."""
    if not value.startswith(":memory:"):
        for path in _readings(value):
            yield from (path, path.parent / f"tmp_{path.name}", path.parent / f"{path.name}.wal")


def _scripts(folder: str) -> Iterator[str]:
    for file in (path / name for path in _readings(folder) for name in ("schema.sql", "load.sql")):
        with suppress(OSError):
            yield file.read_text(errors="replace")
