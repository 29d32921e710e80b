"""The settings that give a meter's keys."""

from dataclasses import dataclass

from agent.meters.dlms import security
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Section, key


def _key_file(entry: Entry) -> values.Secret:
    value = security.to_bytes(values.secret_file(entry).value, security.KEY_BYTES)
    if value is None:
        raise values.BadValueError("the file holds no key", "Put the 32 hex digits alone in it.")
    return values.Secret(value.hex())


@dataclass(frozen=True, kw_only=True)
class CipherKeys(Section):
    key_file: values.Secret | None = key(
        _key_file, None, "A file or systemd credential with the encryption key: 32 hex digits."
    )
    auth_key_file: values.Secret | None = key(
        _key_file, None, "The same for the authentication key."
    )

    @property
    def keys(self) -> security.Keys:
        secrets = (self.key_file, self.auth_key_file)
        return security.Keys(*(bytes.fromhex(each.value) if each else None for each in secrets))
