"""A cache of build products on disk, safe against parallel and interrupted runs and damage."""

import hashlib
import os
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from .exceptions import ToolError
from .outputs import writing

_COMPLETE = ".complete"  # holds a checksum of each other file


def cache_root() -> Path:
    return Path(os.environ.get("BITSDE_CACHE") or user_cache_path("bitsde")).absolute()


def cached(kind: str, inputs: object, build: Callable[[Path], None]) -> Path:
    """The cache's folder for `inputs`, which `build` fills unless an earlier call has done so.

    `kind` names a part of the cache, and the `repr` of `inputs` must cover all that the contents
    depend on. A folder that an interrupted build left behind, or that has changed, is built again.
    """
    if _is_sound(folder := _folder(kind, inputs)):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise ToolError(f"cannot write the cache: {error}; set BITSDE_CACHE to a folder") from None
    with lock, writing(folder):
        if not _is_sound(folder):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            (folder / _COMPLETE).write_bytes(_checksum(folder))
    return folder


def found(kind: str, inputs: object) -> Path | None:
    """The folder that `cached` would return, if it is there already."""
    return folder if _is_sound(folder := _folder(kind, inputs)) else None


def _folder(kind: str, inputs: object) -> Path:
    return cache_root() / kind / hashlib.blake2b(repr(inputs).encode(), digest_size=12).hexdigest()


def _is_sound(folder: Path) -> bool:
    try:
        return (folder / _COMPLETE).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    files = sorted(each for each in folder.rglob("*") if each.is_file() and each.name != _COMPLETE)
    return " ".join(f"{zlib.crc32(each.read_bytes()):08x}" for each in files).encode() or b"empty"
