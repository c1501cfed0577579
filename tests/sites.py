"""A hospital and a pool, with recordings whose samples say which file they came from."""

import io
import shutil
import struct
import zipfile
import zlib
from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyedflib

from tests.formats.edf.devices import GAIN
from tests.formats.one_surgery import RATE_HZ, START, as_edf, digital, zipped
from tests.workspaces import mep, new_workspace, patient_id, rows

_STEP_UV = 5
"""From 80 ms on, each sweep of file number n lies n steps higher."""
_NUMBER = f"round((list_avg(samples_uv[1680:1920]) - list_avg(samples_uv[1200:1520])) / {_STEP_UV})::int"
_SINE = (500 * np.sin(2 * np.pi * 250 * np.arange(RATE_HZ // 10) / RATE_HZ)).round().astype(int)


def recording(number, *, calibration=False, stimuli=3, **fields):
    """File `number`, from 1. A calibration sine, the same in every file, may come before its stimuli."""
    samples = digital(number, 5)[:, :stimuli]
    samples[..., int(0.08 * RATE_HZ) :] += round(number * _STEP_UV / GAIN)
    if calibration:
        samples = np.concatenate([np.broadcast_to(_SINE, (2, 1, len(_SINE))), samples], axis=1)
    return as_edf(samples, start=START + timedelta(minutes=10 * number), **fields)


def numbers_in_export(folder):
    """The files whose samples are in a BIDS export, as pyedflib reads it."""
    found = set()
    for path in Path(folder).rglob("*.bdf"):
        with pyedflib.EdfReader(str(path)) as reader:
            sweeps = reader.readSignal(0).reshape(reader.datarecords_in_file, -1)
        found |= set(((sweeps[:, 1680:1920].mean(1) - sweeps[:, 1200:1520].mean(1)) / _STEP_UV).round())
    return {int(number) for number in found} - {0}


def zipped_by_windows(files, code_page, *, unicode_field=False):
    """With its names in an OEM code page, which `zipfile` cannot write."""

    class Member(zipfile.ZipInfo):
        def _encodeFilenameFlags(self):
            return self.filename.encode(code_page, "replace"), self.flag_bits

    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            member = Member(name)
            field = struct.pack("<BL", 1, zlib.crc32(name.encode(code_page, "replace"))) + name.encode()
            member.extra = struct.pack("<HH", 0x7075, len(field)) + field if unicode_field else b""
            archive.writestr(member, content)
    return buffer.getvalue()


class Site:
    """A workspace with one center, whose source lies beside it."""

    def __init__(self, top, center="bern"):
        self.top, self.center = Path(top), center
        self.home, self.source = self.top / "home", self.top / "source"
        self.folder = self.home / "centers" / center

    def create(self, key=None):
        new_workspace(self.home, key)
        self.source.mkdir()
        self.folder.mkdir()
        return self.configure()

    def configure(self, *lines):
        (self.folder / "center.toml").write_text("\n".join(['source = "../../../source"', *lines, ""]))
        return self

    def put(self, files):
        """Each is a file's bytes, the number of a `recording`, or a dictionary to zip."""

        def content(value):
            if isinstance(value, dict):
                return zipped({name: content(inner) for name, inner in value.items()})
            return recording(value) if isinstance(value, int) else value

        for name, value in files.items():
            (self.source / name).parent.mkdir(parents=True, exist_ok=True)
            (self.source / name).write_bytes(content(value))
        return self

    def move(self, old, new):
        (self.source / new).parent.mkdir(parents=True, exist_ok=True)
        (self.source / old).rename(self.source / new)

    def remove(self, name):
        path = self.source / name
        shutil.rmtree(path) if path.is_dir() else path.unlink()

    def sheet(self, text):
        """`None` deletes it."""
        path = self.folder / "cases.csv"
        path.unlink(missing_ok=True) if text is None else path.write_text(text, "utf-8")
        return self

    def mep(self, *arguments, **options):
        return mep(self.home, *arguments, **options)

    def run(self, **options):
        return self.mep("run", "--no-train", **options)

    def export(self, **options):
        """Into `top/export`, as BIDS."""
        return self.mep("export", self.top / "export", "--format", "bids", **options)

    def sent(self):
        self.export()
        return numbers_in_export(self.top / "export")

    def receive(self, sender, *, over=False):
        """Put another site's export in place of the last one, or copy it over that."""
        if not over:
            shutil.rmtree(self.source)
        shutil.copytree(sender.top / "export", self.source, dirs_exist_ok=True)
        return self

    def id(self, folder):
        return patient_id(self.home, self.center, folder)

    def query(self, select, snapshot=None, where="true"):
        """From `sweeps` with their surgeries' fields and their files' `number`, which is 0 for the sine."""
        tables = "sweeps join waveforms using (sweep_id) join surgeries using (surgery_id, patient_id)"
        inner = f"select *, sweeps.excluded as is_excluded, {_NUMBER} as number from {tables}"
        return rows(self.home, f"select {select} from ({inner}) where {where} order by all", snapshot)

    def files_by_patient(self, snapshot=None, where="true"):
        found = defaultdict(set)
        for patient, number in self.query("distinct patient_id, number", snapshot, where):
            found[patient] |= {number} - {0}
        return dict(found)

    def holds(self, **folders):
        """What `files_by_patient` gives if these folders hold these files."""
        return {self.id(folder): set(numbers) for folder, numbers in folders.items()}

    def findings(self):
        """The warnings and errors, as one text for each code."""
        query = "select code, string_agg(message, ' ') from findings where severity != 'info' group by code"
        return dict(rows(self.home, query))

    def files_with(self, text):
        """Those that hold the text, but for Dagster's history."""
        files = (path for path in self.home.rglob("*") if path.is_file() and "dagster_home" not in path.parts)
        return [path for path in files if text.encode() in path.read_bytes()]
