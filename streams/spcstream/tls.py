"""TLS files from the settings. OpenSSL's own errors do not say which file is at fault."""

import ssl
from pathlib import Path

from pydantic import SecretStr

from spccharts import InputError


def trusting(section: str, ca_file: Path | None) -> ssl.SSLContext:
    """For a client. Without a file it trusts the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise _refusal(section, {"ca_file": ca_file}, error) from None


def load_certificate(
    context: ssl.SSLContext,
    section: str,
    cert_file: Path,
    key_file: Path | None,
    key_password: SecretStr | None,
) -> None:
    secret = key_password.get_secret_value() if key_password else ""  # None would prompt for it
    try:
        context.load_cert_chain(cert_file, key_file, secret)
    except OSError as error:
        raise _refusal(section, {"cert_file": cert_file, "key_file": key_file}, error) from None


def _refusal(section: str, files: dict[str, Path | None], error: OSError) -> InputError:
    named = (f"{section}.{name} ({path.absolute()})" for name, path in files.items() if path)
    return InputError(f"cannot use {' and '.join(named)}: {error.strerror}")
