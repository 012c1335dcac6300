"""The credentials folder: the authority's key and records, and a folder for each holder.

authority/   its key, issued/NAME/SERIAL.pem and revoked/NAME/SERIAL.pem
broker/      all that Mosquitto needs
cloud/NAME/  an instance of the service
sites/ID/    all that a gateway needs
"""

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from coldflex_cloud.service.credentials import certificates
from coldflex_cloud.service.credentials.certificates import Identity
from coldflex_shared.errors import InputError

CA_FILE, CERT_FILE, KEY_FILE, CRL_FILE = "ca.pem", "cert.pem", "key.pem", "revoked.pem"
# No site id has an "@", so no store can be named like the cloud.
CLOUD_PREFIX = "cloud@"
_RENEWED_WITHIN = timedelta(days=365)


class Authority:
    def __init__(self, folder: Path, now: datetime) -> None:
        self._folder, self._now = folder, now
        self._home = folder / "authority"
        if not (self._home / CERT_FILE).exists() and not (folder / "broker" / CA_FILE).exists():
            write_private(folder / ".gitignore", b"*\n")
            _write_identity(self._home, certificates.new_authority(now))
        self._identity = _read_identity(self._home)

    def holders(self) -> list[str]:
        return sorted({path.parent.name for path in self._home.glob("issued/*/*.pem")})

    def expiry_of(self, name: str) -> datetime | None:
        """Of the latest certificate that has not been revoked."""
        issued = map(_read_certificate, (self._home / "issued" / name).glob("*.pem"))
        return max((one.not_valid_after_utc for one in issued), default=None)

    def issue(self, name: str, target: Path) -> None:
        """Earlier certificates stay good, so a holder can change over in its own time."""
        identity = certificates.issue(self._identity, name, self._now)
        record = self._home / "issued" / name / f"{identity.certificate.serial_number:x}.pem"
        write_private(record, identity.certificate_pem)
        self._hand_out(identity, target)

    def revoke(self, name: str) -> None:
        issued, revoked = self._home / "issued" / name, self._home / "revoked" / name
        for record in issued.glob("*.pem"):
            revoked.mkdir(parents=True, exist_ok=True)
            record.rename(revoked / record.name)

    def equip_broker(self, hosts: Sequence[str]) -> None:
        """Its certificate, unless the one it has will do, and the list of revoked ones."""
        target = self._folder / "broker"
        if not self._will_do(target, hosts):
            identity = certificates.issue(self._identity, "broker", self._now, hosts)
            self._hand_out(identity, target)
        serials = [int(path.stem, 16) for path in self._home.glob("revoked/*/*.pem")]
        # Dated by its length: a broker that reloads keeps the old lists and uses the latest, and
        # one dated after the broker's own clock would lock everyone out.
        made_at = self._identity.certificate.not_valid_before_utc + timedelta(seconds=len(serials))
        listed = certificates.revocation_list(self._identity, serials, made_at)
        write_private(target / CRL_FILE, listed)

    def _will_do(self, target: Path, hosts: Sequence[str]) -> bool:
        try:
            held = _read_identity(target).certificate
        except InputError:
            return False
        lasts = held.not_valid_after_utc > self._now + _RENEWED_WITHIN
        return lasts and certificates.serves(held, hosts)

    def _hand_out(self, identity: Identity, target: Path) -> None:
        _write_identity(target, identity)
        write_private(target / CA_FILE, self._identity.certificate_pem)


@contextmanager
def open_authority(folder: Path, now: datetime) -> Iterator[Authority]:
    """Made on first use. One command at a time has it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(folder / ".lock", "w", opener=_private) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield Authority(folder, now)


def write_private(path: Path, content: bytes) -> None:
    """Whole or not at all, and never readable by others, not even for a moment."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.unlink(missing_ok=True)
    with open(draft, "xb", opener=_private) as file:
        file.write(content)
    draft.replace(path)


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _write_identity(folder: Path, identity: Identity) -> None:
    write_private(folder / KEY_FILE, identity.key_pem)
    write_private(folder / CERT_FILE, identity.certificate_pem)


def _read_identity(folder: Path) -> Identity:
    certificate, path = _read_certificate(folder / CERT_FILE), folder / KEY_FILE
    try:
        key = load_pem_private_key(path.read_bytes(), None)
    except (FileNotFoundError, ValueError, TypeError):
        raise InputError(f"{path}: missing or damaged; restore it from your backup") from None
    is_ours = isinstance(key, ec.EllipticCurvePrivateKey)
    if not is_ours or key.public_key() != certificate.public_key():
        raise InputError(f"{path}: is not the key of {folder / CERT_FILE}")
    assert isinstance(key, ec.EllipticCurvePrivateKey)
    return Identity(certificate, key)


def _read_certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: missing or damaged; restore it from your backup") from None
