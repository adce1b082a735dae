"""Self-signed certificates, for TLS servers on loopback."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def certificate(folder, host="127.0.0.1", days_left=1):
    """The paths of a new certificate and of its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=hushcount test")
    subject = (
        x509.IPAddress(ipaddress.ip_address(host)) if host[0].isdigit() else x509.DNSName(host)
    )
    end = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days_left)
    builder = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=1,
        not_valid_before=end - datetime.timedelta(30),
        not_valid_after=end,
    ).add_extension(x509.SubjectAlternativeName([subject]), critical=False)
    pem = serialization.Encoding.PEM
    public, private = folder / "tls.pem", folder / "tls.key"
    public.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    private.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return public, private
