"""A hospital, its BIDS export and a pool, as release 0.2 (commit 648f57a) left them, with its misreadings.

`sites-of-format-2.tar.xz` was written by running this module on that commit's package. It is never written
again, and the module says what it holds.
"""

import shutil
import tarfile
import tempfile
from pathlib import Path

from tests.compatibility.archives import FOLDER, without_owner
from tests.review.deciding import decide
from tests.sites import Site, recording, zipped_by_windows

ARCHIVE = FOLDER / "sites-of-format-2.tar.xz"


def freeze(top):
    hospital, pool = Site(top / "hospital").create(), Site(top / "pool").create(key=b"p" * 32)
    umlaut = {
        "Müller/op1/Baseline.edf": recording(6, stimuli=1),
        "Müller/op1/Größe.edf": recording(7, stimuli=1),
    }
    hospital.put({f"P00{n}/op1/a.edf": recording(n, calibration=True, stimuli=1) for n in (1, 2)})
    hospital.put({f"P00{n}/op1/a.edf": recording(n, stimuli=1) for n in (3, 8)})
    for name, number in (("alpha", 4), ("bravo", 5)):  # They become one patient, `Export`.
        hospital.put({f"{name}.zip": {"Export/op1/a.edf": recording(number, stimuli=1)}})
    hospital.put({"export.zip": zipped_by_windows(umlaut, "cp850"), "P009/op1/a.edf": b"broken"}).run()
    for number, comment in ((5, "noisy"), (8, "twitchy")):
        [(sweep,), *_] = hospital.query("sweep_id", where=f"number = {number}")
        decide(hospital.home, "reject", sweep=sweep, step={"comment": comment})
    hospital.run()
    hospital.export()
    pool.receive(hospital).run()

    hospital.mep("forget", "--patient", "P001", "--yes")  # It erases and bars P002 too.
    hospital.remove("P009")
    hospital.move("P008", "Keller")
    hospital.sheet("patient,consent withdrawn\nP003,yes\nMüller,yes\n").run()
    hospital.export()  # One of Müller's files leaves, and the pool is told to erase P001, P002 and P003.
    pool.receive(hospital).run()
    hospital.sheet("patient,consent withdrawn\nMüller,yes\n").run()  # That lifts P003's exclusion.

    for site in (hospital, pool):  # These are made again from the rest.
        (site.home / "warehouse" / "mep.duckdb").unlink()
        for folder in ("dagster_home", "warehouse/catalogs"):
            shutil.rmtree(site.home / folder)
    with tarfile.open(ARCHIVE, "x:xz") as archive:
        for name in ("hospital", "pool"):
            archive.add(top / name, name, filter=without_owner)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(scratch))
