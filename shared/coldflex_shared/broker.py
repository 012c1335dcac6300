"""Where the broker is, and how to prove who we are to it."""

import ssl
from pathlib import Path
from typing import NoReturn, Self

from pydantic import Field, SecretStr, model_validator

from coldflex_shared.config import Settings
from coldflex_shared.errors import InputError


class BrokerSettings(Settings):
    host: str = Field(default="127.0.0.1", min_length=1, description="The MQTT broker.")
    port: int = Field(default=1883, ge=1, le=65535, description="Its port; usually 8883 with TLS.")
    username: str | None = Field(default=None, description="For a broker that wants a login.")
    password: SecretStr | None = Field(default=None, description="That login's password.")
    ca_file: Path | None = Field(
        default=None,
        description="The authority that issued the broker's certificate. Turns on verified TLS.",
    )
    cert_file: Path | None = Field(default=None, description="This client's certificate.")
    key_file: Path | None = Field(default=None, description="Its key, without a passphrase.")
    timeout_s: float = Field(default=10.0, gt=0, description="How long to wait for the broker.")
    retry_s: float = Field(
        default=1.0,
        gt=0,
        description="The first pause before reconnecting. It doubles, up to 30 times this.",
    )

    @model_validator(mode="after")
    def _certificate_is_complete(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("give both cert_file and key_file, or neither")
        if self.cert_file is not None and self.ca_file is None:
            raise ValueError("cert_file needs ca_file, by which the broker is verified")
        return self


def tls_context(broker: BrokerSettings) -> ssl.SSLContext | None:
    """Trusts `ca_file` alone and checks the broker's name. No setting turns either off."""
    if broker.ca_file is None:
        return None
    for key, path in broker:
        if isinstance(path, Path):
            try:
                path.open("rb").close()
            except FileNotFoundError:
                raise InputError(f"broker.{key}: there is no file {path}") from None
            except OSError as error:
                raise InputError(f"broker.{key}: {path}: {error.strerror}") from None
    context = _trusting(broker.ca_file, "ca_file")
    if broker.cert_file is not None:
        _trusting(broker.cert_file, "cert_file")

        def no_passphrase() -> NoReturn:
            raise InputError(f"broker.key_file: {broker.key_file} must not need a passphrase")

        try:
            context.load_cert_chain(broker.cert_file, broker.key_file, no_passphrase)
        except ssl.SSLError as error:
            mismatch = error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
            what = f"the key of {broker.cert_file}" if mismatch else "a PEM private key"
            raise InputError(f"broker.key_file: {broker.key_file} is not {what}") from None
    return context


def _trusting(certificate: Path, key: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_verify_locations(certificate)
    except ssl.SSLError:
        raise InputError(f"broker.{key}: {certificate} is not a PEM certificate") from None
    return context
