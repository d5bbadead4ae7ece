"""No command or function loses a user's file."""

import errno
import os
import stat
import struct
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import trialcurve
from benchmarks.release import running_from
from tests.commands import run_command
from tests.studies import constant, edited
from trialcurve import InputError, disk
from trialcurve.disk import write_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs links, modes and limits")
ROOT = Path(__file__).parents[1]


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@contextmanager
def full_disk(room=100):
    """No file can grow past `room` bytes meanwhile."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def trial_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    study = edited(
        looks={"event_fractions": [0.5, 1]},
        experimental__events=constant(1),
        tests=[{"type": "logrank"}],
        simulation__trials=50,
    )
    trialcurve.save_study(study, folder / "s.json")
    patients = trialcurve.simulated_patients(study, [1], look=1)
    patients.to_csv(folder / "pt.csv", index=False)
    patients.to_excel(folder / "pt.xlsx", index=False)
    trialcurve.write_report(study, folder / "r.html", sections=["population"])
    Image.new("RGB", (200, 200), "white").save(folder / "km.png")
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def in_a_trials_folder(trial_files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in trial_files.items():
        Path(name).write_bytes(content)


@pytest.mark.parametrize(
    "line",
    [
        "monitor s.json --data pt.csv --record s.json",
        "monitor s.json --data pt.csv --record new.json",
        "simulate s.json --per-trial pt.csv",
        "simulate s.json --patients pt.csv",
        "report s.json --section population --out r.html",
    ],
)
def test_a_full_disk_leaves_every_file_as_it_was(line, trial_files, monkeypatch):
    def write_on_a_full_disk(*arguments):
        with full_disk():  # only now, as it would also stop the caches of compiled code
            write_from_start(*arguments)

    write_from_start = disk._write_from_start
    monkeypatch.setattr(disk, "_write_from_start", write_on_a_full_disk)
    code, printed, error = run_command(line)
    assert (code, printed) == (2, "")
    assert line.split()[-1] in error and os.strerror(errno.EFBIG) in error
    assert contents() == trial_files


TRACE = "trace km.png --curve A=blue --times 0 24"


@pytest.mark.parametrize(
    "line",
    [
        "report s.json --data pt.xlsx --out pt.xlsx",
        "report s.json --data pt.csv --prior-data pt.xlsx --out pt.xlsx",
        "report r.html --out r.html",
        "simulate s.json --per-trial s.json",
        "simulate s.json --patients s.json",
        "simulate s.json --data pt.csv --patients pt.csv",
        "simulate s.json --patients new.csv --per-trial new.csv",
        "monitor s.json --data pt.csv --record pt.csv",
        "monitor r.html --data pt.csv --record r.html",
        f"{TRACE} --out km.png",
        f"{TRACE} --overlay km.png",
        f"{TRACE} --out new.png --overlay new.png",
    ],
)
def test_an_output_may_replace_no_input_and_no_other_output(line, trial_files):
    code, printed, error = run_command(line)
    assert (code, printed) == (2, "") and "replace" in error and line.split()[-1] in error
    assert contents() == trial_files


@pytest.mark.parametrize(
    "name", ["soft.xlsx", "hard.xlsx", "here/pt.xlsx", "./pt.xlsx", "missing/../pt.xlsx"]
)
def test_an_input_is_known_under_any_name(name, trial_files):
    Path("soft.xlsx").symlink_to("pt.xlsx")
    Path("hard.xlsx").hardlink_to("pt.xlsx")
    Path("here").symlink_to(Path.cwd())
    code, _, error = run_command(f"report s.json --data pt.xlsx --out {name}")
    assert code == 2 and "replace" in error
    assert Path("pt.xlsx").read_bytes() == trial_files["pt.xlsx"]


def test_python_refuses_to_replace_an_input_too(trial_files):
    study = trialcurve.load_study("s.json")
    Path("link.xlsx").symlink_to("pt.xlsx")
    with pytest.raises(InputError, match="patient file"):
        trialcurve.write_report(study, "pt.xlsx", data=Path("link.xlsx"))
    with pytest.raises(InputError, match="prior file"):
        trialcurve.write_report(study, "link.xlsx", data="pt.csv", prior_data="pt.xlsx")
    with pytest.raises(InputError, match="replace"):
        trialcurve.trace_picture("km.png", {"A": "blue"}, times=(0, 24), overlay="km.png")
    assert contents() == trial_files | {"link.xlsx": trial_files["pt.xlsx"]}


@pytest.mark.parametrize("name", ["missing/trials.csv", ".", "loop"])
def test_an_output_with_nowhere_to_go_is_refused_before_the_work(name, monkeypatch):
    Path("loop").symlink_to("loop")
    monkeypatch.delattr("trialcurve.simulation.run.SimulationJob")
    code, _, error = run_command(f"simulate s.json --patients new.csv --per-trial {name}")
    assert code == 2 and f"'{name}'" in error and not Path("new.csv").exists()


def test_a_study_takes_its_own_looks_and_keeps_its_link_and_its_privacy():
    Path("s.json").chmod(0o640)
    Path("link.json").symlink_to("s.json")
    assert run_command("monitor link.json --data pt.csv --record link.json").code == 0
    assert len(trialcurve.load_study("s.json").monitoring.looks) == 1
    assert Path("link.json").is_symlink() and stat.S_IMODE(Path("s.json").stat().st_mode) == 0o640


@pytest.mark.parametrize(
    "line", ["monitor s.json --data pt.csv --record new", "simulate s.json --per-trial new"]
)
def test_a_file_is_written_though_nobody_reads_the_output(line):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "trialcurve", *line.split()]
    ended = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, env=running_from(ROOT))
    os.close(writing)
    assert b"Traceback" not in ended.stderr
    if "monitor" in line:
        assert len(trialcurve.load_study("new").monitoring.looks) == 1
    else:
        assert len(pd.read_csv("new")) == 50


def test_a_new_file_has_the_usual_mode_and_an_old_one_a_new_date():
    Path("plain").touch()
    write_file("n" * 255, b"new")
    assert Path("n" * 255).stat().st_mode == Path("plain").stat().st_mode
    os.utime("plain", (0, 0))
    write_file("plain", b"new")
    assert Path("plain").stat().st_mtime > 0


def test_a_write_protected_file_is_not_replaced(trial_files):
    Path("s.json").chmod(0o444)
    if os.access("s.json", os.W_OK):
        pytest.skip("the superuser may write to any file")
    with pytest.raises(InputError, match=os.strerror(errno.EACCES)):
        write_file("s.json", b"new")
    assert contents() == trial_files


def test_pipes_and_open_streams_are_written_through():
    reading, writing = os.pipe()
    write_file(f"/dev/fd/{writing}", b"piped")
    os.close(writing)
    with open(reading, "rb") as pipe:  # noqa: PTH123
        assert pipe.read() == b"piped"
    with Path("redirected").open("w+b") as file:
        write_file(f"/dev/fd/{file.fileno()}", b"redirected")
        assert file.read() == b"redirected"
    assert run_command("simulate s.json --patients /dev/null --per-trial /dev/null").code == 0
    assert Path("/dev/null").is_char_device()


def test_a_link_to_an_open_stream_is_written_through():
    with tempfile.TemporaryFile() as file:
        Path("stream.html").symlink_to(f"/dev/fd/{file.fileno()}")
        write_file("stream.html", b"streamed")
        assert file.read() == b"streamed"


def test_looks_that_are_recorded_to_standard_output_are_not_printed_over():
    line = "monitor s.json --data pt.csv --record /dev/stdout"
    with Path("next.json").open("wb") as redirected:
        command = [sys.executable, "-m", "trialcurve", *line.split()]
        subprocess.run(command, stdout=redirected, env=running_from(ROOT), check=True)
    assert len(trialcurve.load_study("next.json").monitoring.looks) == 1


@pytest.mark.parametrize("call", ["chown", "chmod", "fsync"])
def test_a_disk_that_keeps_no_owners_or_cannot_sync_is_written_to(call, trial_files, monkeypatch):
    def unsupported(*_, **__):
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))

    monkeypatch.setattr(os, call, unsupported)
    write_file("s.json", b"changed")
    write_file("new.json", b"new")
    assert contents() == trial_files | {"s.json": b"changed", "new.json": b"new"}


def test_a_rewritten_file_gains_no_readers_from_its_folder():
    # Linux's form of an access list: the owner, user 1234, the group, the mask and all others.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    readers = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)
    try:
        os.setxattr(".", "system.posix_acl_default", readers)
    except AttributeError, OSError:
        pytest.skip("this disk has no access lists")
    write_file("s.json", b"changed")
    write_file("new.json", b"new")
    assert "system.posix_acl_access" in set(os.listxattr("new.json")) - set(os.listxattr("s.json"))


def test_an_interrupted_write_leaves_nothing_behind(trial_files, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_file("s.json", b"new")
    assert contents() == trial_files


@pytest.mark.parametrize("old_size", [50, 150])
def test_a_file_that_cannot_be_renamed_over_is_written_in_place_or_restored(old_size, monkeypatch):
    def mounted(*_):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    monkeypatch.setattr("trialcurve.disk._write_beside_and_rename", mounted)
    Path("mounted").write_bytes(b"o" * old_size)
    with full_disk(100), pytest.raises(InputError):
        write_file("mounted", b"n" * 120)
    assert Path("mounted").read_bytes() == b"o" * old_size
    write_file("mounted", b"n" * 120)
    assert Path("mounted").read_bytes() == b"n" * 120
