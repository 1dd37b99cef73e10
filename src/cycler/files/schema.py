"""What the schemas of plans, benches and calibrations share: field types, and their errors."""

import difflib
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, core_schema

from ..core.units import Dimension, Quantity, exact, parse_quantity, show
from .yamlfile import Document, Node, normal_key


class Section(BaseModel):
    """A block of keys in a user's file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, data: Any) -> Any:
        return {normal_key(k): v for k, v in data.items()} if isinstance(data, dict) else data

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


class KeyProblem(ValueError):
    """An error that a whole section's validator reports at the line of one of its keys."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys
        """The path from the section to that key."""


S = TypeVar("S", bound=Section)


def parsed(read: Callable[[Any], Any], write: Callable[[Any], Any] = lambda value: value) -> Any:
    """Annotates a field that `read` alone checks, also when the key is there but empty."""
    return GetPydanticSchema(
        lambda _type, _handler: core_schema.no_info_plain_validator_function(
            read,
            serialization=core_schema.plain_serializer_function_ser_schema(
                write, when_used="unless-none"
            ),
        )
    )


def positive(text: object, *allowed: Dimension) -> Quantity:
    found = parse_quantity(text, *allowed)
    if found.value <= 0:
        raise ValueError(
            f'"{text}" must be greater than zero. Write, for example, "{found.dimension.example}".'
        )
    return found


def quantity(dimension: Dimension, low: float | None = None, high: float = 1e12) -> Any:
    """Annotates a float that is typed with a unit: positive, or from `low` to `high`."""

    def read(text: object) -> float:
        value = (positive if low is None else parse_quantity)(text, dimension).value
        if value > high:
            raise ValueError(f'"{text}" is too high. Use {show(high, dimension)} or less.')
        if low is not None and value < low:
            raise ValueError(f'"{text}" is too low. Use {show(low, dimension)} or more.')
        return value

    return parsed(read, lambda value: exact(value, dimension))


def window(dimension: Dimension, example: str) -> Any:
    """Annotates a pair of a lower and an upper bound."""

    def read(pair: object) -> tuple[float, float]:
        if not isinstance(pair, list) or len(pair) != 2:
            raise ValueError(
                f"this needs a lower and an upper value. Write, for example, {example}."
            )
        low, high = (parse_quantity(text, dimension).value for text in pair)
        if low >= high:
            raise ValueError(f"the lower value must come first. Write, for example, {example}.")
        return low, high

    return parsed(read, lambda pair: [exact(value, dimension) for value in pair])


def whole_number(low: int, high: int) -> Any:
    def read(text: object) -> int:
        if not re.fullmatch(r"\d{1,12}", str(text).strip()) or not low <= int(str(text)) <= high:
            raise ValueError(f'"{text}" will not do. Write a whole number from {low} to {high}.')
        return int(str(text))

    return parsed(read)


def _read_flag(text: object) -> bool:
    word = str(text).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError(f'"{text}" is neither true nor false. Write "true" or "false".')
    return word in ("true", "yes", "on")


def _read_text(text: object) -> str:
    if isinstance(text, list | dict):
        raise ValueError("this takes plain text. Put it in quotes.")
    return "" if text is None else str(text)


def _read_choice(text: object) -> object:
    return re.sub(r"[\s_]+", "-", text.strip().lower()) if isinstance(text, str) else text


Flag = Annotated[bool, parsed(_read_flag)]
Text = Annotated[str, parsed(_read_text)]
ANY_CASE = BeforeValidator(_read_choice)


def read_section(document: Document, node: Node | None, model: type[S]) -> S | None:
    """A node as a model, or None with its problems added to the document."""
    node = node or Node(document.root.line, None)
    try:
        return model.model_validate(node.plain() or {})
    except ValidationError as failure:
        for error in failure.errors():
            cause = error.get("ctx", {}).get("error")
            keys = cause.keys if isinstance(cause, KeyProblem) else ()
            document.complain(node.line_of(*error["loc"], *keys), _explain(error, model))
        return None


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word[:40], known, 1)
    remedy = f'Did you mean "{close[0]}"?' if close else f"Use one of: {', '.join(known)}."
    return f'"{word[:60]}" is not a known {kind}. {remedy}'


def _explain(error: ErrorDetails, model: type[Section]) -> str:
    key = str(error["loc"][-1]) if error["loc"] else "this"
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "extra_forbidden":
            return unknown("key here", key, _section_at(model, error["loc"][:-1]).key_names())
        case "missing":
            example = _section_at(model, error["loc"][:-1]).model_fields[key].examples or ["…"]
            return f'"{key}" is missing. Add it, for example "{key}: {example[0]}".'
        case "literal_error":
            return f'"{error["input"]}" is not a choice for "{key}". Use {context["expected"]}.'
        case "model_type":
            keys = ", ".join(_section_at(model, error["loc"]).key_names())
            return f'expected "key: value" entries here. The keys are: {keys}.'
        case _:
            return f'"{key}" is wrong: {error["msg"]}. Correct it.'


def _section_at(model: type[Section], place: tuple[str | int, ...]) -> type[Section]:
    for key in place:
        if key in model.model_fields:
            model = _section_in(model.model_fields[str(key)].annotation) or model
    return model


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
