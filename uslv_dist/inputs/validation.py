"""TOML into typed tables, with errors in the user's terms."""

import re
import tomllib
import typing
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from uslv_dist.errors import InputError, Problem
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse

Model = TypeVar("Model", bound=BaseModel)

_REMEDIES = {
    "rate": "Rates are decimals: 4% is 0.04",
    "dividend_yield": "Yields are decimals: 1.5% is 0.015",
    "foreign_rate": "Rates are decimals: 4% is 0.04",
    "vol": "Vols are decimals: 20% is 0.2",
    "confidence": "Give a decimal such as 0.99",
    "as_of": "Write the date as 2024-03-19",
}


def read_toml(files: Files, name: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", files.text(name)).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        remedy = "Text goes in straight quotation marks, dates are 2024-03-19, and decimals have a point"
        if "\\" in line:
            remedy = "Write paths with forward slashes, or in 'single quotes'"
        message = f"this is not valid TOML: {error}: {line.strip()[:80]}"
        raise refuse(message, remedy, name, int(found[1]) if found else None) from None


def validated(model: type[Model], data: Mapping[str, Any], file: str, where: str = "") -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError([_problem(model, detail, file, where) for detail in error.errors()]) from None


def nearest(name: str, known: typing.Iterable[str]) -> str:
    """A remedy that names the closest of the known names."""
    names = {choice.lower(): choice for choice in known}
    close = get_close_matches(name.lower(), names, 1, 0.4)
    return f"Did you mean {names[close[0]]}?" if close else f"Known: {', '.join(names.values()) or 'none'}"


def _problem(model: type[BaseModel], detail: Any, file: str, where: str) -> Problem:
    location = [part for part in detail["loc"] if not str(part).startswith("<")]
    path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    path = (where + path).lstrip(".")
    if detail["type"] == "extra_forbidden":
        return Problem(f"unknown key {path}", nearest(str(location[-1]), _keys_at(model, detail["loc"][:-1])), file)
    if detail["type"] == "missing":
        return Problem(f"{path} is missing", "Add it", file)
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
    given = f" = {detail['input']!r}" if isinstance(detail["input"], str | int | float) else ""
    return Problem(f"{path}{given}: {message}", next((_REMEDIES[p] for p in location if p in _REMEDIES), ""), file)


def _keys_at(model: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    models = [model]
    for part in location:
        if inner := [
            m for owner in models if part in owner.model_fields for m in _models(owner.model_fields[part].annotation)
        ]:
            models = inner
    return [key for owner in models for key in owner.model_fields if key != "folder"]


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in _models(part)]
