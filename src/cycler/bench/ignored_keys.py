"""Warnings for keys of a bench file that are valid, but have no effect on that bench."""

from collections.abc import Iterator

from ..files.yamlfile import Document
from .description import Bench

_BOARD_KEYS = ("regulator", "rheostats", "meters", "pins", "shunt", "relay_time", "oversampling")
_STAND_REMEDIES = {
    "pins": 'Give the pins under "stand" instead, such as "pin" in each path.',
    "relay_time": 'Give each path its "closes_in" and "opens_in" instead.',
}
_DS18B20_KEYS = ("sensors", "folder")


def warn_of_ignored_keys(document: Document, bench: Bench) -> Iterator[str]:
    """Yield a warning, with its line, for each key that the file has and the bench does not use."""
    root = document.root
    if bench.stand:
        for key in _BOARD_KEYS:
            if node := root.child(key):
                remedy = _STAND_REMEDIES.get(key, "Remove it.")
                text = f'"{key}" is a key of the board, and a stand ignores it. {remedy}'
                yield document.locate(node.line, text)
        for index, path in enumerate(bench.stand.paths):
            if bench.stand.decoder and path.pin is not None:
                text = '"pin" is ignored, because the "decoder" drives the relays. Remove one.'
                yield document.locate(root.line_of("stand", "paths", index, "pin"), text)
    if bench.temperature and bench.temperature.type == "lm74":
        for key in _DS18B20_KEYS:
            if key in bench.temperature.model_fields_set:
                text = f'"{key}" is for DS18B20 sensors, and an LM74 ignores it. Remove it.'
                yield document.locate(root.line_of("temperature", key), text)
