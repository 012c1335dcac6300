"""X.509 for a fleet's own authority. No I/O."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

AUTHORITY_LIFE = timedelta(days=30 * 365)
CERTIFICATE_LIFE = timedelta(days=5 * 365)
# A certificate must be good at once on a machine whose clock is behind.
_BACKDATED = timedelta(days=2)


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def certificate_pem(self) -> bytes:
        return self.certificate.public_bytes(serialization.Encoding.PEM)

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )


def new_authority(now: datetime) -> Identity:
    key, name = ec.generate_private_key(ec.SECP256R1()), _name("Coldflex fleet authority")
    draft = _draft(name, key, now, now + AUTHORITY_LIFE, is_authority=True).issuer_name(name)
    return Identity(draft.sign(key, hashes.SHA256()), key)


def issue(authority: Identity, name: str, now: datetime, hosts: Sequence[str] = ()) -> Identity:
    """A server's identity if it has `hosts`, and otherwise a client's. Neither can be the other."""
    key = ec.generate_private_key(ec.SECP256R1())
    until = min(now + CERTIFICATE_LIFE, authority.certificate.not_valid_after_utc)
    use = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
    signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())
    draft = (
        _draft(_name(name), key, now, until, is_authority=False)
        .issuer_name(authority.certificate.subject)
        .add_extension(x509.ExtendedKeyUsage([use]), critical=False)
        .add_extension(signer, critical=False)
    )
    if hosts:
        draft = draft.add_extension(_alternative_names(hosts), critical=False)
    return Identity(draft.sign(authority.key, hashes.SHA256()), key)


def serves(certificate: x509.Certificate, hosts: Sequence[str]) -> bool:
    named = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return set(_alternative_names(hosts)) <= set(named)


def revocation_list(authority: Identity, serials: Iterable[int], made_at: datetime) -> bytes:
    """It lasts as long as the authority: a list that ran out would lock every store out."""
    draft = (
        x509.CertificateRevocationListBuilder()
        .issuer_name(authority.certificate.subject)
        .last_update(made_at)
        .next_update(authority.certificate.not_valid_after_utc)
    )
    for serial in sorted(serials):
        entry = x509.RevokedCertificateBuilder().serial_number(serial).revocation_date(made_at)
        draft = draft.add_revoked_certificate(entry.build())
    return draft.sign(authority.key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def _draft(
    name: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    now: datetime,
    until: datetime,
    is_authority: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _BACKDATED)
        .not_valid_after(until)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _alternative_names(hosts: Sequence[str]) -> x509.SubjectAlternativeName:
    def general(host: str) -> x509.GeneralName:
        try:
            return x509.IPAddress(ip_address(host))
        except ValueError:
            return x509.DNSName(host.encode("idna").decode())

    return x509.SubjectAlternativeName(map(general, hosts))
