"""Read and write the user's files, so that a failure or a slip of the hand loses none of them."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from io import FileIO
from pathlib import Path

from trialcurve.errors import InputError
from trialcurve.limits import MEGABYTE, check_limit

_OPEN_STREAM = re.compile(r"/(dev|proc/\w+)/fd/\d+")
_MOST_LINKS = 40
_STANDARD_OUTPUT = 1
# Network disks and rootless containers answer so when asked to sync a file or to set its owner.
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
# A file may be writable but not replaceable: in a locked folder, or mounted into a container.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, *_UNSUPPORTED)


def read_file(path: str | Path) -> bytes:
    try:
        check_limit("upload_mb", Path(path).stat().st_size / MEGABYTE, "MB")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None


def check_outputs(outputs: Mapping[str, object], inputs: Mapping[str, object]) -> None:
    """Refuse outputs that would replace an input or each other, or that have nowhere to go.

    Each key says what its file is, such as "the patient file". Values that are not paths, such as
    None or a data frame, are passed over. Call this before the work, so that none is wasted.
    """
    taken = _paths_in(inputs)
    for role, path in _paths_in(outputs).items():
        try:
            is_stream = _is_stream(path)
            target = path if is_stream else _link_target(path)
            for other_role, other in taken.items():
                if _is_same_file(target, other):
                    also_named = "" if path == other else f", '{other}'"
                    raise InputError(
                        f"Writing {role} to '{path}' would replace {other_role}{also_named}. "
                        "Choose another name."
                    )
            if not is_stream:
                _check_writable(target)
                taken[role] = path
        except OSError as error:
            raise _cannot_write(path, error) from None


def write_file(path: str | Path, content: bytes) -> None:
    """Write a file whole, or leave the old one as it was. A link is followed, and stays a link."""
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(content)
            return
        target = _link_target(Path(path))
        _check_writable(target)
        try:
            _write_beside_and_rename(target, content)
        except OSError as error:
            if error.errno not in _NOT_REPLACEABLE or not target.is_file():
                raise
            _overwrite_or_restore(target, content)
    except OSError as error:
        raise _cannot_write(path, error) from None


def is_standard_output(path: Path) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(_STANDARD_OUTPUT))
    except OSError:
        return False


def _cannot_write(path: str | Path, error: OSError) -> InputError:
    return InputError(f"Cannot write '{path}': {error.strerror}.")


def _paths_in(files: Mapping[str, object]) -> dict[str, Path]:
    return {role: Path(path) for role, path in files.items() if isinstance(path, str | os.PathLike)}


def _link_target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """Say whether this is a pipe, a device or an open stream, which renaming would not reach."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        return True
    for _ in range(_MOST_LINKS):  # /dev/stdout is a link that leads through /proc/self/fd/1
        if _OPEN_STREAM.fullmatch(path.as_posix()):
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def _is_same_file(first: Path, second: Path) -> bool:
    # Some network drives give every file the number 0, which would make them all the same.
    if first.is_file() and second.is_file() and first.stat().st_ino:
        return first.samefile(second)
    return _link_target(first) == _link_target(second) and not _is_stream(first)


def _check_writable(target: Path) -> None:
    """Raise what opening the file would. Renaming alone would replace a write-protected file."""
    if os.path.lexists(target):
        os.close(os.open(target, os.O_WRONLY))
    elif not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder")
    elif not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def _write_beside_and_rename(target: Path, content: bytes) -> None:
    draft = target.with_name(f".trialcurve-{secrets.token_hex(8)}.part")
    is_new = not target.exists()
    mode = 0o666 if is_new else 0o600
    try:
        with FileIO(draft, "x", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if not is_new:
                _copy_access_rights(target, draft)
            _write_from_start(file, content)
        draft.replace(target)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def _copy_access_rights(old: Path, new: Path) -> None:
    """Keep an unblinded file as private as it was, and as shared."""
    if hasattr(os, "chown"):
        was = old.stat()
        os.chown(new, was.st_uid, was.st_gid)  # if this is refused, the file is written in place
    if hasattr(os, "removexattr"):
        with suppress(OSError):  # it may have no list of users from its folder to shed
            os.removexattr(new, "system.posix_acl_access")
    shutil.copystat(old, new)


def _overwrite_or_restore(target: Path, content: bytes) -> None:
    with FileIO(target, "r+") as file:
        old = file.readall()
        try:
            _write_from_start(file, content)
        except BaseException:
            _write_from_start(file, old[: file.tell()])
            file.truncate(len(old))
            raise
        file.truncate(len(content))


def _write_from_start(file: FileIO, content: bytes) -> None:
    file.seek(0)
    while file.tell() < len(content):
        file.write(memoryview(content)[file.tell() :])
    try:
        os.fsync(file.fileno())  # a full network disk may report itself only now
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
