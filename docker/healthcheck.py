"""Exit with status 0 if the service in this container is ready."""

import os
import sys
from http.client import HTTPConnection, HTTPSConnection
from ssl import CERT_NONE, create_default_context

port = int(os.environ.get("ICTUS_PORT", "8750"))
# The certificate is for the service's public name, not for this address, and nothing secret is sent.
unverified = create_default_context()
unverified.check_hostname, unverified.verify_mode = False, CERT_NONE

for connection in (
    HTTPConnection("127.0.0.1", port, 2),
    HTTPSConnection("127.0.0.1", port, timeout=2, context=unverified),
):
    try:
        connection.request("GET", "/readyz")
        sys.exit(connection.getresponse().status != 200)
    except OSError as error:
        print(error)
sys.exit(1)
