"""A hospital and a pool, played at random against a model of what is true.

    python -m tests.identity.story FIRST_SEED STORIES STEPS

plays long stories. The tests play a few short ones.
"""

import random
import re
import shutil
import signal
import sys
import tempfile
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from mep_platform.store.reviews import log
from tests.faulty import run_with_fault
from tests.formats.one_surgery import zipped
from tests.review.deciding import decide, undo
from tests.sites import Site, numbers_in_export, recording, zipped_by_windows
from tests.workspaces import refresh

PACKINGS = (
    "folder",
    "zip",
    "zip of its folder",
    "zip of the monitor's folder",
    "second download",
    "download",
)
MISSING = "missing"


@dataclass(eq=False)
class File:
    number: int
    header: str = "X"
    stimuli: int = 3
    fault: float | str | None = None
    """The share of it that has been copied, or `MISSING`."""


@dataclass(eq=False)
class Surgery:
    place: int
    age: int
    files: list[File]
    excluded: bool = False


@dataclass(eq=False)
class Person:
    name: str
    has_calibration: bool
    surgeries: list[Surgery] = field(default_factory=list)
    packing: str = "folder"
    archive_is_cut: bool = False
    has_withdrawn: bool = False
    is_forgotten: bool = False

    def __repr__(self):
        files = (
            f"op{s.place}{'x' * s.excluded}/{f.number}:{f.fault}" for s in self.surgeries for f in s.files
        )
        flags = (name for name, value in vars(self).items() if value is True)
        return f"<{self.name}, {self.packing}: {' '.join((*files, *flags))}>"

    @property
    def files(self):
        return [file for surgery in self.surgeries for file in surgery.files]

    @property
    def numbers(self):
        return {file.number for file in self.files}

    @property
    def is_whole(self):
        return not (self.archive_is_cut or any(file.fault is not None for file in self.files))

    def contents(self):
        """Their files in the source, by path."""
        inside = {}
        for surgery in self.surgeries:
            for file in (file for file in surgery.files if file.fault != MISSING):
                whole = recording(
                    file.number, calibration=self.has_calibration, stimuli=file.stimuli, patient=file.header
                )
                share = 1 if file.fault is None else file.fault
                inside[f"op{surgery.place}/Größe {file.number}.edf"] = whole[: int(share * len(whole))]
        if self.packing == "folder":
            return {f"{self.name}/{path}": content for path, content in inside.items()}
        name, above = {
            "zip": (self.name, ""),
            "zip of its folder": (self.name, f"{self.name}/"),
            "zip of the monitor's folder": (self.name, "Export/"),
            "second download": (f"{self.name} (2)", f"{self.name}/"),
            "download": (f"export ({min(self.numbers)})", f"{self.name}/"),
        }[self.packing]
        inside = {above + path: content for path, content in inside.items()}
        archive = zipped_by_windows(inside, "cp850") if self.packing == "download" else zipped(inside)
        return {f"{name}.zip": archive[:-50] if self.archive_is_cut else archive}


class Story:
    def __init__(self, top, seed):
        self.random, self.told = random.Random(seed), []
        self.hospital, self.pool = Site(top / "hospital").create(), Site(top / "pool").create(key=b"p" * 32)
        self.people, self.numbers, self.names = [], count(1), count(1)
        self.on_disk, self.sheet_is_true = {}, False
        self.stored = set()
        """The files that have been stored with sweeps."""
        self.known_excluded = set()
        """The files that a run has seen excluded."""
        self.unsettled = set()
        """Who moved while a file was missing or broken, so that nothing could show where that one went."""
        self.ever_withdrawn, self.rejections = set(), {}
        self.checks = Counter()

    def play(self, steps):
        events = {
            **dict.fromkeys((self.add_patient, self.add_surgery, self.add_file, self.export_again), 1),
            **dict.fromkeys(
                (self.cut_short, self.remove, self.mend, self.pack, self.rename, self.renumber), 2
            ),
            **dict.fromkeys((self.exclude, self.withdraw, self.lose_sheet, self.review, self.undo), 1.5),
            **dict.fromkeys((self.write_sheet, self.forget, self.kill_a_run, self.settle), 1),
            self.send: 3,
            self.run: 8,
        }
        try:
            for event in (self.add_patient, self.add_patient, self.add_surgery, self.settle):
                event()
            for event in self.random.choices(list(events), list(events.values()), k=steps):
                self.told.append(event.__name__)
                if not self.living:
                    self.add_patient()
                event()
            self.settle()
        except BaseException as error:
            error.add_note("\n".join(self.told))
            raise
        return self.checks

    # What happens to the files

    @property
    def living(self):
        return [person for person in self.people if not person.is_forgotten]

    def someone(self):
        person = self.random.choice(self.living)
        self.told.append(f"  {person}")
        return person

    def new_name(self):
        return self.random.choice(["P{:03}", "Müller{}"]).format(next(self.names))

    def add_patient(self):
        self.people.append(person := Person(self.new_name(), has_calibration=self.random.random() < 0.6))
        self.add_surgery(person)

    def add_surgery(self, person=None):
        person, number = person or self.someone(), next(self.numbers)
        place = max((surgery.place for surgery in person.surgeries), default=0) + 1
        person.surgeries.append(Surgery(place, 20 + number, [File(number)]))
        self.maybe_write_sheet()

    def add_file(self):
        self.random.choice(self.someone().surgeries).files.append(File(next(self.numbers)))

    def export_again(self):
        file = self.random.choice(self.someone().files)
        file.header, file.stimuli = file.header + "X", self.random.choice([file.stimuli, 4])

    def cut_short(self):
        person = self.someone()
        if person.packing != "folder" and self.random.random() < 0.5:
            person.archive_is_cut = True
        else:
            self.random.choice(person.files).fault = self.random.choice([0, 0.02, 0.45, 0.8])

    def remove(self):
        files = self.someone().files
        for file in self.random.sample(files, self.random.randint(1, len(files))):
            file.fault = MISSING

    def mend(self, person=None):
        person = person or self.someone()
        person.archive_is_cut = False
        for file in person.files:
            file.fault = None

    def pack(self):
        person = self.random.choice(self.people)
        person.packing, person.archive_is_cut = self.random.choice(PACKINGS), False
        self.told.append(f"  {person}")

    def rename(self):
        person = self.random.choice(self.people)
        self.told.append(f"  {person}")
        person.name = self.new_name()
        self.has_moved(person)

    def renumber(self):
        person = self.someone()
        for surgery in person.surgeries:
            surgery.place += 1
        self.has_moved(person)

    def has_moved(self, person):
        self.unsettled.add(person)
        self.maybe_write_sheet()

    def write_files(self):
        contents = {path: content for person in self.people for path, content in person.contents().items()}
        for path in self.on_disk.keys() - contents.keys():
            self.hospital.remove(path)
        self.hospital.put({path: new for path, new in contents.items() if self.on_disk.get(path) != new})
        self.on_disk = contents

    # What people decide

    def exclude(self):
        surgery = self.random.choice(self.someone().surgeries)
        surgery.excluded = not surgery.excluded
        self.write_sheet()

    def withdraw(self):
        person = self.someone()
        person.has_withdrawn = not person.has_withdrawn
        self.ever_withdrawn.add(person)
        self.write_sheet()

    @property
    def excluded(self):
        surgeries = (s for p in self.living for s in p.surgeries if s.excluded or p.has_withdrawn)
        return {file.number for surgery in surgeries for file in surgery.files}

    def write_sheet(self):
        lines = [
            f"{p.name},op{s.place},{s.age},{'x' * s.excluded},{'yes' * p.has_withdrawn}\n"
            for p in self.living
            for s in p.surgeries
        ]
        self.hospital.sheet("".join(["patient,surgery,age,exclusion,consent withdrawn\n", *lines]))
        self.sheet_is_true = True
        self.known_excluded &= self.excluded

    def maybe_write_sheet(self):
        self.sheet_is_true = False
        if self.random.random() < 0.6:
            self.told.append("  and the sheet")
            self.write_sheet()

    def lose_sheet(self):
        self.hospital.sheet(self.random.choice([None, "", "patient,age\nP001,50\n"]))
        self.sheet_is_true = False

    def review(self):
        self.run()
        numbers = {n for person in self.living if person not in self.unsettled for n in person.numbers}
        sweeps = self.hospital.query("number, sweep_id", where="duplicate_of is null")
        if sweeps := [row for row in sweeps if row[0] in numbers - self.rejections.keys()]:
            number, sweep = self.random.choice(sweeps)
            self.rejections[number] = decide(self.hospital.home, "reject", sweep=sweep)

    def undo(self):
        self.run()
        if self.rejections:
            taken = self.rejections.pop(self.random.choice(sorted(self.rejections)))
            # As the review page does, it takes the step as the file has it now.
            for step in log.read(self.hospital.folder / log.FILE_NAME).steps:
                if step.id == taken.id:
                    undo(self.hospital.home, step, self.hospital.center)

    def forget(self):
        person = self.someone()
        self.mend(person)
        self.run()
        arguments = "--patient", person.name, "--yes"
        if self.random.random() < 0.5:
            moment = self.random.randint(12, 40)
            self.told.append(f"  killed at {moment}")
            run_with_fault(self.hospital.home, *arguments, command="forget", kill_at=moment)
            self.hospital.export(status=1)
            self.hospital.run()
        else:
            self.hospital.mep("forget", *arguments)
        person.is_forgotten = True
        self.rejections = {n: step for n, step in self.rejections.items() if n not in person.numbers}
        self.checks["forgets"] += 1

    # Runs, and what must hold after each

    def kill_a_run(self):
        self.write_files()
        site, moment = self.random.choice([self.hospital, self.pool]), self.random.randint(0, 60)
        self.told.append(f"  {site.top.name} at {moment}")
        status, said, _ = run_with_fault(site.home, "--no-train", kill_at=moment)
        assert status in (0, -signal.SIGKILL), said
        self.checks["kills"] += status != 0

    def run(self):
        self.write_files()
        refresh(self.hospital.home)
        self.unsettled = {person for person in self.unsettled if not person.is_whole}
        by_patient = self.hospital.files_by_patient()
        stored = set().union(*by_patient.values())
        for person in self.living:
            # A file that is cut short after its calibration replaces the whole one, until that comes again.
            self.stored -= {
                file.number for file in person.files if file.fault == 0.45 and person.has_calibration
            }
            if person in self.unsettled:
                self.stored -= person.numbers - stored
            if person.is_whole:
                assert person.numbers <= stored, f"{person} is not stored whole"
        self.check_people(by_patient, self.stored, self.unsettled)
        assert stored.isdisjoint(n for person in self.people if person.is_forgotten for n in person.numbers)
        self.stored |= stored
        if self.sheet_is_true:
            settled = {n for person in self.living if person not in self.unsettled for n in person.numbers}
            self.known_excluded |= self.excluded & stored & settled
        self.checks["runs"] += 1

    def check_people(self, by_patient, once_stored, unsettled):
        for person in self.living:
            own = [numbers for numbers in by_patient.values() if numbers & person.numbers]
            assert once_stored & person.numbers <= set().union(*own), f"{person} is lost"
            assert all(numbers <= person.numbers for numbers in own), f"{person} is merged with another"
            assert len(own) <= 1 or person in unsettled, f"{person} is split"

    def send(self):
        self.run()
        if (outcome := self.hospital.export(status=None)).status:
            assert "matches no patient" in outcome.err, outcome.text
            self.checks["refused exports"] += 1
            return False
        sent = numbers_in_export(self.hospital.top / "export")
        forgotten = {n for person in self.people if person.is_forgotten for n in person.numbers}
        assert sent.isdisjoint(self.known_excluded | forgotten), f"{sent} has left the hospital"
        self.deliver()
        self.checks["sends"] += 1
        return True

    def deliver(self):
        way = self.random.choice(["in place", "over", "zipped"])
        self.told.append(f"  {way}")
        is_zipped = any(self.pool.source.glob("*.zip"))
        self.pool.receive(self.hospital, over=way == "over" and not is_zipped)
        if way == "zipped":
            archive = shutil.make_archive(self.pool.top / f"sent {len(self.told)}", "zip", self.pool.source)
            shutil.rmtree(self.pool.source)
            self.pool.source.mkdir()
            shutil.move(archive, self.pool.source)
        refresh(self.pool.home)
        by_patient = self.pool.files_by_patient()
        for patient_id in re.findall(r"mep forget --patient (\w+)", " ".join(self.pool.findings().values())):
            owners = [person for person in self.people if person.numbers & by_patient[patient_id]]
            assert all(p.is_forgotten or p in self.ever_withdrawn for p in owners), (
                f"{owners} did not withdraw"
            )
            if owners and all(person.is_forgotten for person in owners):
                self.pool.mep("forget", "--patient", patient_id, "--yes")
                self.checks["forgets at the pool"] += 1
                refresh(self.pool.home)

    def settle(self):
        """With every file whole and a true sheet, both sites hold the truth."""
        for person in self.living:
            self.mend(person)
        self.write_sheet()
        self.run()
        for patient_id in re.findall(r"include --patient (\w+)", " ".join(self.hospital.findings().values())):
            self.hospital.mep("include", "--patient", patient_id, "--yes")
        assert self.send()
        truth = {
            (frozenset(person.numbers - self.excluded), frozenset(f.number for f in s.files), s.age): sum(
                2 * file.stimuli for file in s.files
            )
            for person in self.living
            for s in person.surgeries
            if not (s.excluded or person.has_withdrawn)
        }
        assert self.in_use(self.hospital) == self.in_use(self.pool) == truth
        rejected = (
            site.query("number", where="review = 'rejected' and not is_excluded")
            for site in (self.hospital, self.pool)
        )
        at_hospital, at_pool = ({number for (number,) in own} for own in rejected)
        assert at_hospital == at_pool <= self.rejections.keys()
        assert "error" not in {
            row["severity"] for row in self.hospital.mep("status", "--json").json["findings"]
        }
        left = set().union(*self.pool.files_by_patient().values())
        assert left.isdisjoint(n for person in self.people if person.is_forgotten for n in person.numbers)
        self.checks["agreements"] += 1

    def in_use(self, site):
        """For each surgery that counts: its patient's files, its own, its age, and its number of sweeps."""
        found = site.query(
            "patient_id, surgery_id, age_years, number", where="number > 0 and not is_excluded"
        )
        files = defaultdict(set)
        for patient, surgery, _, number in found:
            files[patient].add(number)
            files[surgery].add(number)
        return Counter((frozenset(files[p]), frozenset(files[s]), age) for p, s, age, _ in found)


if __name__ == "__main__":
    first, stories, steps = map(int, sys.argv[1:])
    failed = []
    for seed in range(first, first + stories):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                print(seed, dict(Story(Path(scratch), seed).play(steps)), flush=True)
            except AssertionError:
                print(seed, "failed", traceback.format_exc(), flush=True)
                failed.append(seed)
    sys.exit(f"Failed: {failed}" if failed else 0)
