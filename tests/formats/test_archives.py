import struct
import tracemalloc
import zipfile

import pytest

from mep_platform import EdfError, InputFile
from mep_platform.ingest.sources import SourcePaths, locate
from tests.formats.one_surgery import Read, as_edf, as_json, zipped
from tests.sites import zipped_by_windows


def patched(content, offset, layout, value):
    """With a field of its first file changed in the archive's list of files."""
    changed = bytearray(content)
    struct.pack_into(layout, changed, content.index(b"PK\x01\x02") + offset, value)
    return bytes(changed)


@pytest.mark.parametrize("name", ["meps.edf", "a/b\\MEPS.REC", "../../meps", "meps.json"])
def test_a_file_in_an_archive_is_read_as_it_is_outside_and_nothing_is_unpacked_beside_it(tmp_path, name):
    content = as_json() if name.endswith("json") else as_edf()
    read = Read(tmp_path, "a.ZIP", zipped({name: content, "__MACOSX/._meps.edf": b"", "a/": b""}))
    assert [path.name for path in tmp_path.iterdir()] == ["a.ZIP"]
    read.assert_equals(Read(tmp_path, "a.edf", as_edf()))


def test_a_file_finds_its_siblings_in_the_archive(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"P1/a.edf": b"", "notes.txt": "Grüße"}))
    file = InputFile.at(tmp_path / "a.zip").unpacked()[0]
    assert file.sibling("../notes.txt").read_text() == "Grüße"
    with pytest.raises(FileNotFoundError):
        file.sibling("notes.txt")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda good: good[:-30], "damaged"),
        (lambda good: patched(good, 16, "<I", 0), "damaged"),
        (lambda good: patched(good, 8, "<H", 1), "password"),
        (lambda good: zipped({"Keller.edf": as_edf()}, zipfile.ZIP_BZIP2), "Deflate"),
        (lambda good: patched(good, 24, "<I", 4 * 10**9), "200 times its own size"),
        # It says that it is small, and is not.
        (lambda good: patched(zipped({"Keller.edf": bytes(2**26)}), 24, "<I", 1_000), "damaged"),
    ],
)
def test_a_bad_archive_is_refused_with_its_cause_before_it_costs_memory(tmp_path, make, cause):
    content = make(zipped({"Keller.edf": as_edf()}))
    tracemalloc.start()
    try:
        with pytest.raises(EdfError, match=cause) as refusal:
            Read(tmp_path, "a.zip", content)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2**20
    finally:
        tracemalloc.stop()
    assert "Keller" not in str(refusal.value)


@pytest.mark.parametrize(
    ("path", "folders"),
    [
        ("P2/op1/anything.zip!/a/b.edf", ("P2", "op1")),
        ("P2/op1.zip!/a.edf", ("P2", "op1")),
        ("P2/op1.zip!/P2/a.edf", ("P2", "op1")),
        ("P2/export.zip!/a.edf", ("P2", "")),
        ("P2.zip!/op1/a.edf", ("P2", "op1")),
        ("P2.zip!/P2/op1/a.edf", ("P2", "op1")),
        ("Keller.zip!/S1/a.edf", ("Keller", "S1")),
        ("march.zip!/P2/a.edf", ("P2", "")),
        ("march.zip!/Keller/op1/a.edf", ("Keller", "op1")),
        ("Keller.zip!/Export/op1/a.edf", ("Keller", "op1")),
        ("Keller.zip!/2024-03-04/a.edf", ("Keller", "2024-03-04")),
        ("Keller (2).zip!/Keller/op1/a.edf", ("Keller", "op1")),
        ("P2 - Copy.zip!/op1/a.edf", ("P2", "op1")),
        ("P2/op1 (2).zip!/a.edf", ("P2", "op1")),
        ("P2/export (2).zip!/Export/op1/a.edf", ("P2", "op1")),
        ("study.zip!/study/P2/op1/a.edf", ("P2", "op1")),
    ],
)
def test_an_archive_counts_as_a_folder_unless_it_only_wraps_its_content(path, folders):
    origin = locate(path)
    assert (origin.patient, origin.surgery) == folders


@pytest.mark.parametrize(
    ("paths", "pattern", "patients"),
    [
        ("a.zip!/NIM/op1/x.edf|b.zip!/NIM/op1/x.edf", "{patient}.zip/*/{surgery}", "a b"),
        ("a.zip!/Case1/x.edf|b.zip!/Case1/x.edf", "{patient}.zip/{surgery}", "a b"),
        ("all.zip!/BE-1/x.edf|all.zip!/BE-2/x.edf", "*/{patient}", "BE-1 BE-2"),
        ("all.zip!/S01/x.edf|all.zip!/S02/x.edf", "*.zip/{patient}", "S01 S02"),
        ("all.zip!/P1_op1.edf|all.zip!/P2_op1.edf", "*.zip/{patient}_{surgery}.edf", "P1 P2"),
        ("all.zip!/all/Keller/op1/x.edf", "*.zip/*/{patient}/{surgery}", "Keller"),
        ("P1_op1.zip!/x.edf|P1_op2.zip!/x.edf", "{patient}_{surgery}.zip", "P1 P1"),
        ("P1/all.zip!/P1/x.edf|P1/all.zip!/P2/x.edf", "*/*.zip/{patient}", "P1 P2"),
        ("all.zip!/P1.edf|all.zip!/P2.edf", "*.zip/{patient}.edf", "P1 P2"),
        ("P1.zip!/P2/x.edf", "*.zip/{patient}", "P2"),
        ("Keller (2).zip!/op1/x.edf", "{patient} (*).zip/{surgery}", "Keller"),
    ],
)
def test_an_archive_with_two_readings_names_nobody_until_a_pattern_settles_it(paths, pattern, patients):
    paths = paths.split("|")
    unsettled, settled = SourcePaths(paths), SourcePaths(paths, pattern)
    assert all(unsettled.locate(path) is None and unsettled.has_two_readings(path) for path in paths)
    assert [settled.locate(path).patient for path in paths] == patients.split()


@pytest.mark.parametrize(
    ("names", "code_page", "unicode_field"),
    [
        ("Müller/Größe Müller/a Bäcker/b", "cp850", False),
        ("Müller/a René/b", "cp1252", False),
        ("Müller/Größe Иванов/a", "utf-8", False),
        ("Иванов/a Петров/b", "cp866", False),
        ("Dvořák/a Wałęsa/b", "cp852", False),
        ("山田/a ソニー表/b", "cp932", False),
        ("Иванов/a Петров/a", "cp850", True),
    ],
)
def test_an_archives_names_are_read_as_they_were_written(tmp_path, names, code_page, unicode_field):
    content = zipped_by_windows(dict.fromkeys(names.split(), b""), code_page, unicode_field=unicode_field)
    (tmp_path / "a.zip").write_bytes(content)
    files = InputFile.at(tmp_path / "a.zip").unpacked()
    assert [file.relative for file in files] == sorted(f"a.zip!/{name}" for name in names.split())
