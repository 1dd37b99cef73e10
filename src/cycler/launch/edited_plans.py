"""Handles a plan file in a run folder that someone has edited or removed. Everything blocks.

A run always goes by the plan's text in run.json. The file is only a copy for people to read.
"""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress

from ..core.errors import InputError
from ..files.textfile import TextFile, read_text, replace_file
from ..files.yamlfile import MAX_BYTES, Document
from ..record import INFO, RunFolder, set_aside, versions_of
from .stored import recorded_plan_file


def refuse_edited_settings(folder: RunFolder) -> None:
    """Refuse to resume if a plan file has other settings than the run, which would be ignored."""
    for recorded, found in _changed_files(folder):
        if os.path.lexists(recorded.path) and not (found and _has_same_settings(recorded, found)):
            run, file = (shlex.quote(str(each)) for each in (folder.given_path, recorded.path))
            raise InputError(
                f"{recorded.path} was changed after the run began, and editing that file does not "
                f"change the run.\nTo apply your edit: cycler resume {run} --plan {file}\n"
                "(If its profiles are not beside it, name a copy that lies beside them.)\n"
                "To go on without your edit, rename or delete the file, and resume again."
            )


def restore_plan_files(folder: RunFolder, in_force: TextFile) -> None:
    """Put back each changed plan file, keep the user's version, and add a warning to the folder."""
    for recorded, found in _changed_files(folder):
        folder.require_present()
        kept = set_aside(recorded.path)
        replace_file(recorded.path, recorded.content)
        change = f"was changed, and is kept as {kept}" if kept else "was removed"
        warning = f"{recorded.path.name} {change}. The original was restored from {INFO}."
        if found and found.text == in_force.text:
            warning += " The edit is in force as an amendment."
        elif kept:
            warning += (
                f' The edit is NOT in force. To apply it, name {kept} with "cycler amend", or '
                'with "cycler resume RUN --plan".'
            )
        folder.warnings.append(warning)


def _changed_files(folder: RunFolder) -> Iterator[tuple[TextFile, TextFile | None]]:
    """Yield each changed plan file as recorded, and as it is now (None if it cannot be read)."""
    for record in versions_of(folder.info):
        recorded, found = recorded_plan_file(folder.given_path, record), None
        with suppress(InputError):
            found = read_text(recorded.path, MAX_BYTES)
        if found is None or found.text != recorded.text:
            yield recorded, found


def _has_same_settings(one: TextFile, other: TextFile) -> bool:
    """Return whether the files differ only in comments and layout. The order of keys counts."""
    try:
        documents = Document(one), Document(other)
        documents[1].raise_problems()
    except InputError:
        return False
    return repr(documents[0].root.plain()) == repr(documents[1].root.plain())
