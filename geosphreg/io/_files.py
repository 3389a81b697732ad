"""Reading a file within a size limit, and writing one all or nothing."""

import os
import secrets
import shutil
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


def write_atomically(path: PathLike, content: bytes) -> None:
    """An existing file is replaced only once the new one is complete on disk."""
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
