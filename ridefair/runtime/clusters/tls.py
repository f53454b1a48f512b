"""A folder of certificates: how to make one, and Dask's security settings from it."""

import contextlib
import datetime
import os
import ssl
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ridefair.errors import InputError
from ridefair.runtime.clusters.settings import is_loopback

AUTHORITY = "ca.pem"
ROLES = ("scheduler", "worker", "client")
MOST_DAYS = 36_500


def security(folder: str | os.PathLike[str] | None, *roles: str) -> Any:
    """What these roles need in order to talk. With no folder, whatever Dask's own settings say."""
    from distributed import Security

    if folder is None:
        return Security()
    path = Path(folder).expanduser().absolute()
    files = {f"tls_{role}_cert": str(path / f"{role}.pem") for role in roles}
    file = str(path / AUTHORITY)
    try:
        context = ssl.create_default_context(cafile=file)
        for file in files.values():
            context.load_cert_chain(file, password="")
    except OSError as error:
        cause = "is no certificate" if isinstance(error, ssl.SSLError) else f"cannot be read ({error.strerror})"
        raise InputError(f"{file} {cause}. Give --tls a folder that `ridefair cluster certificates` wrote.") from None
    keys = {name.replace("_cert", "_key"): file for name, file in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(path / AUTHORITY), **files, **keys)


def for_one_command(folder: str | os.PathLike[str] | None) -> Any:
    """For a cluster that ends with its command. Unless the user has chosen keys, it has one that is never stored."""
    chosen = security(folder, *ROLES)
    return chosen if chosen.require_encryption else chosen.temporary()


def for_this_user(*roles: str) -> Any:
    """For a cluster that stays up on this machine. Its keys are made once, where only their user can read them."""
    folder = _own_folder()
    try:
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                write_certificates(draft := Path(scratch) / folder.name, MOST_DAYS)
                with contextlib.suppress(OSError):  # Another cluster has just made them.
                    draft.rename(folder)
    except OSError as error:
        raise InputError(
            f"The cluster's keys cannot be kept in {folder} ({error.strerror}). Give --tls a folder from "
            "`ridefair cluster certificates`, or set XDG_CONFIG_HOME to a folder of your own."
        ) from None
    return security(folder, *roles)


def for_joining(address: str, folder: str | os.PathLike[str] | None, role: str) -> Any:
    """With no other certificates, a tls:// address on this machine is joined with the user's own."""
    chosen = security(folder, role)
    try:
        here = address.startswith("tls://") and is_loopback(urlsplit(address).hostname or "")
    except ValueError:  # Whoever connects says what is wrong with the address.
        return chosen
    return security(_own_folder(), role) if here and not chosen.tls_ca_file and _own_folder().exists() else chosen


def _own_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser() / "ridefair" / "certificates"


def write_certificates(folder: str | os.PathLike[str], days: int) -> list[Path]:
    """A new authority, and a key with its certificate for each role. The authority's key is never stored."""
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"--days is {days}. Give from 1 to {MOST_DAYS:,}.")
    path = Path(folder).expanduser()
    contents = {path / name: content for name, content in _certificates(days).items()}
    for file in contents:
        if os.path.lexists(file):
            raise InputError(f"{file} is there already, and a cluster may rely on it. Choose another folder.")
    path.mkdir(0o700, parents=True, exist_ok=True)
    written: list[Path] = []
    try:
        for file, content in contents.items():
            with open(file, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as target:
                written.append(file)
                target.write(content)
    except BaseException:
        for file in written:
            file.unlink()
        raise
    return written


def _certificates(days: int) -> dict[str, bytes]:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    pem, now = serialization.Encoding.PEM, datetime.datetime.now(datetime.UTC)
    signer = ec.generate_private_key(ec.SECP256R1())

    def name(role: str) -> Any:
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"ridefair {role}")])

    def certificate(role: str, key: Any) -> bytes:
        signs = key is signer
        usage = x509.KeyUsage(
            digital_signature=True, key_cert_sign=signs, crl_sign=signs, content_commitment=False,
            key_encipherment=False, data_encipherment=False, key_agreement=False, encipher_only=False,
            decipher_only=False,
        )  # fmt: skip
        builder = (
            x509.CertificateBuilder()
            .subject_name(name(role))
            .issuer_name(name("authority"))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))  # Machines' clocks differ.
            .not_valid_after(now + datetime.timedelta(days=days))
            .add_extension(x509.BasicConstraints(ca=signs, path_length=0 if signs else None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
        )
        return builder.sign(signer, hashes.SHA256()).public_bytes(pem)

    files = {AUTHORITY: certificate("authority", signer)}
    for role in ROLES:
        key = ec.generate_private_key(ec.SECP256R1())
        private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        files[f"{role}.pem"] = private + certificate(role, key)
    return files
