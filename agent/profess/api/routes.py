"""PROFESS's 25 operations (D4.3, figure 9)."""

import asyncio
import importlib.util
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from functools import partial
from http import HTTPStatus
from typing import Any, NoReturn

from agent.errors import suggest
from agent.profess import models
from agent.profess.api import schemas
from agent.profess.api.openapi import BASE, Operation, document
from agent.profess.api.validation import fault_in
from agent.profess.registration import Document
from agent.profess.registry import Registry
from agent.web.messages import HttpError, Request, Response, json_response
from agent.web.routing import Route

NO_UPLOAD = (
    "the models are fixed, as an uploaded one would run its caller's code on this machine. "
    "Write a strategy of your own instead, and name it in the site file: "
    "[strategy] name = my_strategy.py:MyStrategy. See docs/own-strategy.md"
)
_KINDS = {"dataset": "dataset", "mqtt": "MQTT inputs", "outputs": "MQTT outputs"}


def routes(registry: Registry, needs_token: bool) -> list[Route]:
    operations = _Api(registry).operations()
    described = json_response(document(operations, needs_token))

    async def openapi(request: Request) -> Response:
        return described

    served = [Route(each.method, BASE + each.path, _handler(each, registry)) for each in operations]
    return [*served, Route("GET", f"{BASE}/openapi.json", openapi)]


def _handler(operation: Operation, registry: Registry) -> Callable[[Request], Awaitable[Response]]:
    async def answer(request: Request) -> Response:
        arguments: list[Any] = [*request.parameters.values()]
        if operation.body:
            arguments.append(body := request.json())
            if fault := fault_in(body, operation.body):
                raise HttpError(HTTPStatus.BAD_REQUEST, fault)
        if operation.method == "GET":
            return json_response(await operation.handler(*arguments))
        # A change is carried through, even if its client's connection is closed meanwhile.
        reply = await asyncio.shield(change(arguments))
        created = operation.status is HTTPStatus.CREATED
        return json_response(reply, operation.status, {"Location": str(reply)} if created else {})

    async def change(arguments: list[Any]) -> object:
        async with registry.lock:
            return await operation.handler(*arguments)

    return answer


class _Api:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def operations(self) -> list[Operation]:
        done, start, stop = schemas.TEXT, "/optimization/start/{id}", "/optimization/stop/{id}"
        return [
            Operation("GET", "/models", "List the objectives", _models, schemas.MODELS),
            Operation("GET", "/models/{name}", "Describe one", _model, schemas.MODEL),
            Operation("PUT", "/models/{name}", "Refused: no code is taken", _refuse, None),
            Operation("DELETE", "/models/{name}", "Refused: they are fixed", _refuse, None),
            *self._inputs("mqtt"),
            *self._inputs("dataset"),
            Operation("DELETE", "/inputs/{id}", "Stop and forget an id", self._delete, done),
            *self._part("/outputs/mqtt/{id}", "outputs"),
            Operation("GET", "/outputs/{id}", "Get the last plan", self._result, schemas.RESULT),
            Operation("DELETE", "/outputs/{id}", "Forget the last plan", self._forget, done),
            Operation("PUT", start, "Start, or start again", self._start, done, schemas.START),
            Operation("PUT", stop, "Stop", self._stop, done),
            Operation("GET", "/optimization/status", "List them", self._status, schemas.STATUS),
        ]

    def _inputs(self, part: str) -> list[Operation]:
        path, schema, kind = f"/inputs/{part}", schemas.PARTS[part], _KINDS[part]
        every, ids = schemas.listed(schemas.keyed(schema, "By id.")), schemas.listed(schemas.TEXT)
        create = partial(self._registry.create, part)
        return [
            Operation("GET", path, f"Get every id's {kind}", partial(self._every, part), every),
            Operation("POST", path, f"Make an id with the {kind}", create, schemas.TEXT, schema),
            Operation("GET", f"{path}/ids", "List the ids", partial(self._ids, part), ids),
            *self._part(f"{path}/{{id}}", part),
        ]

    def _part(self, path: str, part: str) -> list[Operation]:
        schema, kind, done = schemas.PARTS[part], _KINDS[part], schemas.TEXT
        return [
            Operation("GET", path, f"Get the {kind}", partial(self._get, part), schema),
            Operation("PUT", path, f"Add to the {kind}", partial(self._put, part), done, schema),
            Operation("DELETE", path, f"Delete the {kind}", partial(self._drop, part), done),
        ]

    async def _ids(self, part: str) -> list[str]:
        return [
            id for id, each in self._registry.entries.items() if part in each.registration.parts
        ]

    async def _every(self, part: str) -> list[Document]:
        return [{id: await self._get(part, id)} for id in await self._ids(part)]

    async def _get(self, part: str, id: str) -> Document:
        registration = self._registry[id].registration
        if part not in registration.parts:
            raise HttpError(HTTPStatus.NOT_FOUND, f"this id has no {_KINDS[part]}")
        return registration.shown(part)

    async def _put(self, part: str, id: str, body: Document) -> str:
        await self._registry.add(id, part, body)
        return "registered"

    async def _drop(self, part: str, id: str) -> str:
        """An id with nothing left under it could not be found again, so it goes too."""
        await self._get(part, id)
        if self._registry[id].registration.parts.keys() <= {part, "outputs"} and part != "outputs":
            return await self._delete(id)
        await self._registry.drop(id, part)
        return "deleted"

    async def _delete(self, id: str) -> str:
        await self._registry.delete(id)
        return "deleted"

    async def _result(self, id: str) -> Document:
        result = self._registry[id].progress.result
        return result.document() if result else {}

    async def _forget(self, id: str) -> str:
        self._registry[id].progress.result = None
        return "deleted"

    async def _start(self, id: str, body: Document) -> str:
        await self._registry.start(id, body)
        return "started"

    async def _stop(self, id: str) -> str:
        await self._registry.stop(id)
        return "stopped"

    async def _status(self) -> Document:
        entries = self._registry.entries.items()
        return {"status": {id: each.state() for id, each in entries if each.registration.start}}


async def _models() -> Document:
    return {"models": [await _model(model.name) for model in models.MODELS]}


async def _model(name: str) -> Document:
    if name not in models.BY_NAME:
        fix = suggest(name, (model.name for model in models.MODELS))
        raise HttpError(HTTPStatus.NOT_FOUND, f"there is no such model. {fix}")
    solver = "highs" if importlib.util.find_spec("highspy") else "cbc"
    return asdict(models.BY_NAME[name]) | {"solver": solver}


async def _refuse(name: str) -> NoReturn:
    raise HttpError(HTTPStatus.FORBIDDEN, NO_UPLOAD)
