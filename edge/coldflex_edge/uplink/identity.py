"""Whose certificate a gateway holds. The broker takes another store's, then drops everything."""

import re
import ssl

from coldflex_edge.config import GatewayConfig

_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)
_COMMON_NAME = re.compile(rb"\x06\x03\x55\x04\x03[\x0c\x13]([\x01-\x7f])")
"""In DER: the object id 2.5.4.3, a string's tag, and its length."""


def foreign_certificate(config: GatewayConfig) -> str | None:
    """What is wrong, if the certificate is made out to another name than the site's."""
    broker = config.broker
    if broker.cert_file is None or broker.username is not None:
        return None
    pem = _PEM.search(broker.cert_file.read_text("latin-1"))
    der = ssl.PEM_cert_to_DER_cert(pem[0]) if pem else b""
    names = [der[found.end() :][: found[1][0]] for found in _COMMON_NAME.finditer(der)]
    # The issuer's name comes first, then the holder's.
    holder = names[1].decode(errors="replace") if len(names) > 1 else config.site
    if holder == config.site:
        return None
    return (
        f"{broker.cert_file} is the certificate of '{holder}', not of '{config.site}': "
        "use the folder that `coldflex-cloud site add` made for this store"
    )
