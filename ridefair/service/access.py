"""Who may call the service: whoever has its token, or with no token only programs on this machine."""

import hashlib
import hmac
import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import urlsplit

from ridefair.errors import InputError
from ridefair.runtime.clusters.settings import is_loopback

TOKEN_VARIABLE = "RIDEFAIR_TOKEN"
SHORTEST_TOKEN = 16


class Access:
    """It keeps only a digest of the token, so no log or traceback can show that."""

    def __init__(self, host: str, token_file: str | None) -> None:
        token, source = _token(token_file)
        if token is None and not is_loopback(host):
            raise InputError(
                f"--host {host} can be reached from other machines, so it needs a token. Put a long random one in a "
                f"file and give --token-file, or set {TOKEN_VARIABLE}."
            )
        if token is not None and (len(token) < SHORTEST_TOKEN or not all(32 < byte < 127 for byte in token)):
            raise InputError(
                f"The token in {source} is too short, or is not one word. Give at least {SHORTEST_TOKEN} ASCII "
                """characters with no spaces, as from `python -c "import secrets; print(secrets.token_hex())"`."""
            )
        self._digest = None if token is None else hashlib.sha256(token).digest()

    @property
    def guarded(self) -> bool:
        return self._digest is not None

    def refusal(self, headers: Mapping[str, str]) -> tuple[int, str] | None:
        """The status and the reason, for a call that may not be answered."""
        if self._digest is not None:
            # Digests have one length, so the time that comparing takes says nothing even of the token's.
            right = hmac.compare_digest(hashlib.sha256((bearer(headers) or "").encode()).digest(), self._digest)
            return None if right else (401, "Send the header Authorization: Bearer TOKEN.")
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            local = "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
        except ValueError:
            local = False
        if not local:
            return 403, "With no token, the Host header must name this machine, as 127.0.0.1 does."
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return 403, "With no token, a web page of another origin may not call this service."
        return None


def bearer(headers: Mapping[str, str]) -> str | None:
    """What a call gives as its token, if that could be one."""
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" and len(given.strip()) >= SHORTEST_TOKEN else None


def _token(file: str | None) -> tuple[bytes | None, str]:
    if file is None:
        given = os.environ.get(TOKEN_VARIABLE, "").strip()
        return given.encode(errors="replace") or None, TOKEN_VARIABLE
    try:
        with Path(file).open("rb") as opened:
            return opened.read(4096).removeprefix(b"\xef\xbb\xbf").strip(), file
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Give the file that holds the token.") from None
