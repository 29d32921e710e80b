"""An operation of the API, and the OpenAPI document of them all."""

import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from agent.profess.api import schemas
from agent.profess.api.validation import Schema
from agent.web.messages import JSON

BASE = "/v1"
_NAMED = {
    "Dataset": schemas.DATASET,
    "MqttInputs": schemas.MQTT_INPUTS,
    "MqttOutputs": schemas.MQTT_OUTPUTS,
    "Mqtt": schemas.MQTT,
    "Start": schemas.START,
    "State": schemas.STATE,
    "Model": schemas.MODEL,
    "Error": schemas.ERROR,
}
_REFUSALS = {
    400: "The request is malformed.",
    401: "The site's token is needed.",
    403: "The site does not allow it.",
    413: "The body is too large.",
    429: "There are too many requests.",
    431: "The headers are too large.",
}
_UNKNOWN = {404: "There is none of this id or name."}
_CHANGE_REFUSALS = {409: "A limit has been reached.", 507: "The change could not be saved."}


@dataclass(frozen=True)
class Operation:
    method: str
    path: str  # below the base
    summary: str
    handler: Callable[..., Awaitable[object]]  # of the path's parameter, and of the body
    reply: Schema | None  # None if it always refuses
    body: Schema | None = None

    @property
    def status(self) -> HTTPStatus:
        return HTTPStatus.CREATED if self.method == "POST" else HTTPStatus.OK


def document(operations: Iterable[Operation], needs_token: bool) -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {}
    for operation in operations:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _describe(operation)
    named = {name: _referring(dict(schema)) for name, schema in _NAMED.items()}
    token = {"token": {"type": "http", "scheme": "bearer"}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "wattkeep's PROFESS API", "version": "1"},
        "servers": [{"url": BASE}],
        "security": [{"token": []}] if needs_token else [],
        "paths": _referring(paths),
        "components": {"schemas": named, "securitySchemes": token},
    }


def _describe(operation: Operation) -> dict[str, Any]:
    names = re.findall(r"{(\w+)}", operation.path)
    refusals = _REFUSALS | (_UNKNOWN if names else {})
    if operation.method != "GET" and operation.reply:
        refusals |= _CHANGE_REFUSALS
    described: dict[str, Any] = {
        "operationId": "_".join([operation.method.lower(), *re.findall(r"\w+", operation.path)]),
        "summary": operation.summary,
        "tags": [operation.path.split("/")[1]],
        "parameters": [
            {"name": name, "in": "path", "required": True, "schema": schemas.TEXT} for name in names
        ],
    }
    if operation.body:
        described["requestBody"] = {"required": True, **_content(operation.body)}
        refusals[415] = f"The body is not {JSON}."
    responses = {
        str(code): {"description": text, **_content(schemas.ERROR)}
        for code, text in refusals.items()
    }
    if operation.reply:
        done = {"description": operation.status.phrase, **_content(operation.reply)}
        if operation.status is HTTPStatus.CREATED:
            done["headers"] = {"Location": {"description": "The bare id.", "schema": schemas.TEXT}}
        responses[str(operation.status.value)] = done
    return described | {"responses": dict(sorted(responses.items()))}


def _content(schema: Schema) -> dict[str, Any]:
    return {"content": {JSON: {"schema": schema}}}


def _referring(node: Any) -> Any:
    """With a reference in place of each schema that has a name."""
    for name, schema in _NAMED.items():
        if node is schema:
            return {"$ref": f"#/components/schemas/{name}"}
    if isinstance(node, dict):
        return {key: _referring(member) for key, member in node.items()}
    return node
