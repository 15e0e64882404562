"""`make registry`: Apicurio Registry on localhost:8081 until Ctrl-C. Its schemas go with it."""

import signal
import sys
from contextlib import suppress

from tools.maven import Unavailable
from tools.registry.local import VERSION, local_registry

PORT = 8081

signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    with suppress(KeyboardInterrupt), local_registry(PORT) as url:
        print(f"Apicurio Registry {VERSION} is on {url}. Ctrl-C stops it.", flush=True)
        signal.pause()
except (Unavailable, RuntimeError) as error:
    sys.exit(f"cannot run Apicurio Registry on port {PORT}: {error}")
