"""The versions of an amended plan. Everything here blocks.

A version is stored before the checkpoint names it, and becomes run.json's "plan" after that. So
whenever a kill comes, the checkpoint's version is there.
"""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from ..files.textfile import replace_file
from .folder import PLAN, RunFolder


def plan_file(version: int) -> str:
    return PLAN if version == 1 else f"plan.{version}.yaml"


def keep_version(
    folder: RunFolder, record: dict[str, Any], plan: bytes, tables: Mapping[str, bytes]
) -> None:
    """Adds the names of the stored tables to `record`."""
    version = record["version"]
    record["files"] = {
        name: f"files/{version}.{number}-{PurePosixPath(name.replace(chr(92), '/')).name}"
        for number, name in enumerate(tables, 1)
    }
    folder.require_present()
    for name, content in tables.items():
        (folder.path / "files").mkdir(exist_ok=True)
        replace_file(folder.path / record["files"][name], content)
    replace_file(folder.path / plan_file(version), plan)
    folder.update(versions=[*versions_of(folder.info)[: version - 1], record])


def versions_of(info: Mapping[str, Any]) -> list[dict[str, Any]]:
    return list(info.get("versions") or [info["plan"]])
