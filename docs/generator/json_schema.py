"""The run file as a JSON Schema, in the form in which people write it."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from thiele.pipeline.stages import KINDS, stage_of
from thiele.schemas.assumptions.bases import ExceptionsFile
from thiele.schemas.run_file import RunFile

Schema = dict[str, Any]


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and a key's name is its title."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def run_file_schema() -> Schema:
    options = {kind: stage_of(kind).options for kind in KINDS}
    models = [RunFile, ExceptionsFile, *options.values()]
    refs, whole = models_json_schema([(m, "validation") for m in models], schema_generator=_ForToml)
    parts = whole["$defs"]
    schema: Schema = parts.pop("RunFile")
    sections = schema["properties"]
    by_kind = {kind: refs[model, "validation"] for kind, model in options.items()}
    for kind, model in options.items():
        own = parts[model.__name__]
        own["required"].remove("kind")
        own["properties"]["kind"]["const"] = kind
    stages = sections["stages"]
    stages["additionalProperties"] = {"required": ["kind"], "anyOf": list(by_kind.values())}
    stages["properties"] = {
        kind: {"anyOf": [own, {"$ref": "#/properties/stages/additionalProperties"}]}
        for kind, own in by_kind.items()
    }
    source = sections["inputs"]["additionalProperties"]
    path = parts["InputSource"]["properties"]["path"]
    sections["inputs"]["additionalProperties"] = {"anyOf": [source, path]}
    basis = parts["Basis"]
    for heir in (basis, parts["Product"]):
        heir["anyOf"] = [{"required": heir.pop("required")}, {"required": ["like"]}]
    exceptions = basis["properties"]["exceptions"]
    exceptions["items"] = {"anyOf": [exceptions["items"], refs[ExceptionsFile, "validation"]]}
    for overlay in ("BasisException", "ChangedExpenses"):
        for key in parts[overlay]["properties"].values():
            if "default" in key:
                key["default"] = None
    del parts["StageOptions"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "$defs": parts}
