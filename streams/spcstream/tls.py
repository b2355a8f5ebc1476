"""TLS files from the settings. OpenSSL's own errors do not say which file is at fault."""

import ssl
from pathlib import Path

from pydantic import SecretStr

from spccharts import InputError

# OpenSSL's reasons for not trusting a certificate.
_UNKNOWN_AUTHORITY = {2, 18, 19, 20, 21}
_OUT_OF_DATE = {9, 10}
_OTHER_HOST = {62, 64}
_ONLY_IF_STRICT = range(78, 95)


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


def explain_failure(section: str, error: ssl.SSLError) -> str:
    """Why a client's handshake failed, and what to do about it."""
    if not isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"TLS failed ({error.reason or error.strerror}); see that {section}.port is one for "
            f"TLS, and whether {section}.cert_file is needed"
        )
    if error.verify_code in _ONLY_IF_STRICT:
        cure = (
            "make the certificates anew as RFC 5280 asks, which is checked from Python 3.13 on, or "
            f"set {section}.strict_tls = false"
        )
    elif error.verify_code in _UNKNOWN_AUTHORITY:
        cure = f"set {section}.ca_file to the authority that signed it"
    elif error.verify_code in _OTHER_HOST:
        cure = f"set {section}.host to a name that the certificate holds"
    elif error.verify_code in _OUT_OF_DATE:
        cure = "renew it, or correct this computer's clock"
    else:
        cure = f"check the certificate and {section}.ca_file"
    return f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')}); {cure}"


def _refusal(section: str, files: dict[str, Path | None], error: OSError) -> InputError:
    named = (f"{section}.{name} ({path.absolute()})" for name, path in files.items() if path)
    return InputError(f"cannot use {' and '.join(named)}: {error.strerror}")
