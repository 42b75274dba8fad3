"""Writes files so that an interrupt or a full disk leaves the old one whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from pymatch.errors import FileError

FilePath: TypeAlias = str | os.PathLike[str]


def check_target(path: FilePath) -> Path:
    """The file that writing to `path` would replace."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileError(f"{path} cannot be written, since its folder does not exist. Create it.")
    if target.exists() and not target.is_file():
        raise FileError(f"{path} is a folder or a device. Give the name of a file.")
    return target


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A stream that becomes the file at `path` once it is complete."""
    target = check_target(path)
    draft = target.with_name(f".pymatch-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise FileError(
            f"{path} was not written: {error.strerror or error}. Any earlier file is unchanged. "
            "Free some space, or choose another place."
        ) from error
    finally:
        draft.unlink(missing_ok=True)
