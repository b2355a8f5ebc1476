"""Alarm events to a web address, signed."""

import hashlib
import hmac
import time
from dataclasses import dataclass, field

import orjson

from spcstream.messages.events import AlarmEvent
from spcstream.outputs.channel import Channel
from spcstream.outputs.posting import post
from spcstream.settings import Webhook


@dataclass
class WebhookChannel(Channel):
    receiver: Webhook
    secret: str = field(repr=False)

    async def send(self, events: list[AlarmEvent]) -> None:
        now, body = str(int(time.time())), orjson.dumps({"events": events})
        signature = hmac.new(
            self.secret.encode(), f"{now}.".encode() + body, hashlib.sha256
        ).hexdigest()
        headers = {"Spcstream-Timestamp": now, "Spcstream-Signature": f"sha256={signature}"}
        await post(self.receiver.url, body, headers, self.receiver.timeout)
