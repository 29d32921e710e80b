"""Takes overrides from the topic that the site file allows."""

import structlog

from agent.daemon.moment import Moment
from agent.links import mqtt, payloads
from agent.links.context import Context
from agent.override.override import Override, RefusedError, Request

log = structlog.get_logger()

MAX_AGE_S = 60.0
MAX_AHEAD_S = 5.0  # the sender's clock may differ a little
LOG_REFUSAL_EVERY_S = 60.0


class OverrideTopic:
    def __init__(self, context: Context, topic: str, override: Override) -> None:
        self._context = context
        self._topic = topic
        self._override = override
        self._quiet_until_s = float("-inf")

    def observe(self, moment: Moment) -> None:
        """It only listens."""

    async def run(self) -> None:
        async with mqtt.connect(self._context, "override") as connection:
            self._context.health.clear("override topic")
            async for message in connection.messages(self._topic):
                try:
                    self.take(message.payload)
                except RefusedError as error:
                    if (now_s := self._context.clock.monotonic_s()) >= self._quiet_until_s:
                        self._quiet_until_s = now_s + LOG_REFUSAL_EVERY_S
                        log.warning("override refused", cause=str(error))

    def take(self, payload: bytes) -> None:
        """A request says when it was sent, so that a copy of it can be told from a new one."""
        document = payloads.parse(payload)
        sent_s = (
            payloads.to_float(document.pop("sent", None)) if isinstance(document, dict) else None
        )
        request = Request.parse(document)
        if sent_s is None:
            raise RefusedError('add "sent", the present time in seconds since 1970')
        if not -MAX_AHEAD_S <= self._context.clock.now_s() - sent_s <= MAX_AGE_S:
            raise RefusedError("it was not sent just now; if it was, check both clocks")
        if sent_s <= self._override.changed_s:
            raise RefusedError("it is no newer than the last change, or than the daemon's start")
        self._override.set(request, "mqtt")
        self._override.changed_s = max(self._override.changed_s, sent_s)
