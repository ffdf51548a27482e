"""Writing files so that a failure leaves the old one."""

import os
import shutil
import uuid
from pathlib import Path


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the target and then swap. Text goes in UTF-8."""
    given, data = Path(path), content.encode() if isinstance(content, str) else content
    if given.exists() and not given.is_file():
        # A device or pipe must not be swapped for a file; a folder gets the system's own refusal.
        given.write_bytes(data)
        return
    target = given.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
