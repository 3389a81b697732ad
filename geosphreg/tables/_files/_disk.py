"""Reading a file within a size limit, and writing one all or nothing."""

import os
import re
import secrets
import shutil
import sys
from pathlib import Path

from geosphreg._errors import InputError
from geosphreg._typing import PathLike


def too_large(path: PathLike, megabytes: int) -> InputError:
    return InputError(f"{path}: too large; the size limit is {megabytes} MB")


def read_bytes(path: PathLike, megabytes: int) -> bytes:
    limit = megabytes * 10**6
    with open(path, "rb") as file:
        # A pipe reports no size, so what is read is limited too.
        if os.fstat(file.fileno()).st_size > limit or len(content := file.read(limit + 1)) > limit:
            raise too_large(path, megabytes)
    return content


def _descriptor(path: PathLike) -> int | None:
    """The open stream that a name such as /dev/stdout stands for.

    Opened afresh, it would empty a file to which the shell is appending.
    """
    name = os.path.abspath(path)
    for _ in range(10):
        name = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
        if match := re.fullmatch(rf"/(?:dev|proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)", name):
            return int(match[1])
        if not os.path.islink(name):
            break
        name = os.path.join(os.path.dirname(name), os.readlink(name))
    return None


def write_atomically(path: PathLike, content: bytes) -> None:
    """An existing file is replaced only once the new one is complete on disk."""
    if (descriptor := _descriptor(path)) is not None:
        sys.stdout.flush()
        with open(descriptor, "wb", closefd=False) as stream:
            stream.write(content)
        return
    if Path(path).is_char_device() or Path(path).is_fifo():
        Path(path).write_bytes(content)
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
