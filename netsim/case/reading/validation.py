"""Checking a mapping against a schema, with faults in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from netsim.support.errors import Fault, InputError, KeyPath, suggest
from netsim.support.fields import Horizon

Model = TypeVar("Model", bound=BaseModel)


def validated(schema: type[Model], data: Any, keys: KeyPath, horizon: Horizon | None = None) -> Model:
    """`data` as `schema`. A known key set to null counts as absent."""
    try:
        return schema.model_validate(_without_nulls(data, schema), context=horizon)
    except ValidationError as error:
        raise InputError(fault for item in error.errors() for fault in _faults(schema, item, keys)) from None


def _without_nulls(data: Any, annotation: Any) -> Any:
    """Unknown keys stay, so that they are refused. So does all that a later schema checks, which is typed Any."""
    if not isinstance(data, dict) or annotation is Any:
        return data
    if (fields := _fields(annotation)) is None:
        items = _item_type(annotation)
        return {key: _without_nulls(value, items) for key, value in data.items() if value is not None}
    return {
        key: _without_nulls(value, fields.get(key, Any))
        for key, value in data.items()
        if value is not None or key not in fields
    }


def _item_type(annotation: Any) -> Any:
    """That of the values, in an annotation such as `dict[Name, Hub] | None`."""
    if get_origin(annotation) is dict:
        return get_args(annotation)[1]
    return next(filter(None, map(_item_type, get_args(annotation))), None)


def _fields(annotation: Any) -> dict[str, Any] | None:
    """Key → type, if the annotation is a schema and not a mapping of names."""
    schema = None if _item_type(annotation) else inner_schema(annotation)
    return _schema_fields(schema) if schema else None


@cache
def _schema_fields(schema: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in schema.model_fields.items()}


def _faults(schema: type[BaseModel], error: Any, keys: KeyPath) -> Iterator[Fault]:
    place, cause = (*keys, *(key for key in error["loc"] if key != "[key]")), error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        yield from cause.faults
    elif cause is not None:
        yield Fault(str(cause), place)
    elif error["type"] == "extra_forbidden":
        yield Fault(f"unknown key{suggest(place[-1], _keys_at(schema, error['loc'][:-1]))}", place)
    elif error["type"] == "missing":
        yield Fault("is required", place)
    elif error["type"] in ("model_type", "dict_type"):
        yield Fault("expected a mapping of keys to values", place)
    else:
        yield Fault(f"{error['msg'].replace('Input should', 'must')}, but is {str(error['input'])[:60]!r}", place)


def inner_schema(annotation: Any) -> type[BaseModel] | None:
    """The schema inside an annotation such as `list[Vertex] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_schema, get_args(annotation))), None)


def _keys_at(schema: type[BaseModel], path: KeyPath) -> list[str]:
    for key in path:
        if key in schema.model_fields:
            schema = inner_schema(schema.model_fields[str(key)].annotation) or schema
    return [field.alias or name for name, field in schema.model_fields.items()]
