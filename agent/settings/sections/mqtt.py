"""``[mqtt]``"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from agent.settings import values
from agent.settings.schema import Fault, Section, Settings, key


@dataclass(frozen=True, kw_only=True)
class MqttSection(Section):
    """The broker. A secret's file may also be a systemd credential of that name."""

    NAME = "mqtt"

    host: str = key(values.host, "127.0.0.1", "The broker's name or IP address.")
    port: int = key(values.integer(1, 65535), 1883, "Its port; usually 8883 with TLS.")
    username: str | None = key(values.text, None, "The login, if the broker needs one.")
    password_file: values.Secret | None = key(
        values.secret_file, None, "A file that holds the password."
    )
    tls: bool = key(
        values.boolean,
        False,
        "Encrypt, and trust the system's authorities. Any TLS file implies it.",
    )
    ca_file: Path | None = key(values.existing_file, None, "Trust this authority instead (PEM).")
    cert_file: Path | None = key(values.existing_file, None, "A client certificate (PEM).")
    key_file: Path | None = key(values.existing_file, None, "Its unencrypted private key (PEM).")
    keepalive_s: int = key(
        values.integer(2, 300),
        5,
        "The broker stops the battery after 1.5 times this without a word from the daemon.",
    )
    override_topic: str | None = key(
        values.topic_or_off, None, "Whoever can publish here can override the strategy.", "off"
    )

    @property
    def uses_tls(self) -> bool:
        return self.tls or bool(self.ca_file or self.cert_file)

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if self.password_file and not self.username:
            yield Fault("password_file", "there is a password but no username", "Add username.")
        if self.key_file and not self.cert_file:
            yield Fault("key_file", "there is a key but no certificate", "Add cert_file.")
