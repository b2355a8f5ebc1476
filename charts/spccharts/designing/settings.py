"""Checks the names and values that `--set` gives, before any of them is used."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from spccharts.contract.chart import Parameters
from spccharts.errors import DesignError, explain


def fields_of(*models: type[Parameters]) -> dict[str, FieldInfo]:
    return {info.alias or name: info for m in models for name, info in m.model_fields.items()}


def validated(settings: Mapping[str, Any], kind: str, *models: type[Parameters]) -> dict[str, Any]:
    """Each setting converted by the field of that name in one of the models."""
    fields, clean = fields_of(*models), {}
    for name, given in settings.items():
        if name not in fields:
            near = get_close_matches(name, fields, n=1)
            hint = f" (did you mean {near[0]}?)" if near else ""
            raise DesignError(f"{kind} has no setting {name!r}{hint}; it has {', '.join(fields)}")
        info = fields[name]
        annotation: Any = Annotated[info.annotation, None, *info.metadata]
        try:
            clean[name] = TypeAdapter(annotation).validate_python(given)
        except ValidationError as error:
            raise DesignError(f"cannot set {name} to {given!r}: {explain(error)}") from None
    return {name: setting for name, setting in clean.items() if setting is not None}
