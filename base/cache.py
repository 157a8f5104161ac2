"""A cache of build products on disk, safe against parallel and interrupted runs."""

import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from .exceptions import ToolError

_COMPLETE = ".complete"


def cache_root() -> Path:
    return Path(os.environ.get("BITSDE_CACHE") or user_cache_path("bitsde")).absolute()


def cached(kind: str, inputs: object, build: Callable[[Path], None]) -> Path:
    """The cache's folder for `inputs`, which `build` fills unless an earlier call has done so.

    `kind` names a part of the cache, and the `repr` of `inputs` must cover all that the contents
    depend on. A folder that an interrupted build left behind is built again.
    """
    name = hashlib.blake2b(repr(inputs).encode(), digest_size=12).hexdigest()
    folder = cache_root() / kind / name
    if (folder / _COMPLETE).exists():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise ToolError(f"cannot write the cache: {error}; set BITSDE_CACHE to a folder") from None
    with lock:
        if not (folder / _COMPLETE).exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            (folder / _COMPLETE).touch()
    return folder
