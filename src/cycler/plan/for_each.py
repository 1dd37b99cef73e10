"""The values of a `for_each`: lists, or ranges with both ends."""

import math
import re

from ..core.units import Dimension, exact, parse_quantity, tidy
from ..files.yamlfile import Node, normal_key
from .parameters import name_problem

MOST_VALUES = 1000
_EXAMPLE = 'Write "for_each: {rate: [C/10, 1C]}" or "{v: {from: 3.8 V, to: 4.1 V, step: 100 mV}}".'
_NUMBER_AND_UNIT = re.compile(r"[-+]?[\d.,]+ ?([^\d.,].*)?")


def read_passes(node: Node) -> list[dict[str, Node]]:
    """For each pass, the value of each name. Raises ValueError."""
    if not isinstance(node.value, dict) or not node.value:
        raise ValueError(f"this needs a name and its values. {_EXAMPLE}")
    lists = {}
    for name, values in node.value.items():
        if problem := name_problem(name):
            raise ValueError(problem)
        lists[normal_key(name)] = _values(name, values)
    if len(set(map(len, lists.values()))) > 1:
        lengths = ", ".join(f'"{name}" has {len(each)}' for name, each in lists.items())
        raise ValueError(
            f"these lists go together, so need one length: {lengths}. For every combination, "
            'put one "for_each" inside the other.'
        )
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _values(name: str, node: Node) -> list[Node]:
    if isinstance(node.value, dict):
        return [Node(node.line, text) for text in _range(node)]
    if not node.value or (isinstance(node.value, str) and node.value.startswith("$")):
        raise ValueError(f'"{name}" has no values. {_EXAMPLE}')
    values = node.value if isinstance(node.value, list) else [node]
    _require_few(len(values))
    return values


def _range(node: Node) -> list[str]:
    """In the unit of its first value. If the step does not divide it, the last one is shorter."""
    given = {normal_key(key): value for key, value in node.plain().items()}
    keys = ("from", "to", "step")
    if len(given) != 3 or not all(isinstance(given.get(key), str) for key in keys):
        raise ValueError(f'a range takes "from", "to" and "step". {_EXAMPLE}')
    texts = [tidy(given[key]) for key in keys]
    written = _NUMBER_AND_UNIT.fullmatch(texts[0])
    if all(re.fullmatch(r"[-+]?\d+([.,]\d+)?", each) for each in texts):
        first, last, step = (float(each.replace(",", ".")) for each in texts)
        return [f"{each:.10g}" for each in _numbers(first, last, step)]
    dimension = parse_quantity(texts[0], *Dimension).dimension
    numbers = _numbers(*(parse_quantity(each, dimension).value for each in texts))
    if written and written[1] and not re.search(r"\d ?[a-z]|[:/]\d", written[1]):
        unit = parse_quantity(f"1 {written[1]}", dimension).value
        return [f"{round(each / unit, 9) + 0.0:.10g} {written[1]}" for each in numbers]
    return [exact(float(f"{each:.10g}"), dimension) for each in numbers]


def _numbers(first: float, last: float, step: float) -> list[float]:
    if not step:
        raise ValueError('the "step" of a range cannot be zero. Give its size.')
    steps = abs((last - first) / step) - 1e-9
    _require_few(steps + 1)
    step = math.copysign(step, last - first)
    return [*(first + n * step for n in range(math.ceil(steps))), last]


def _require_few(count: float) -> None:
    if count > MOST_VALUES:
        raise ValueError(f"this has more than the limit of {MOST_VALUES:,} values. Use fewer.")
