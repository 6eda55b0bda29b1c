"""A webhook PSAP, with nothing but the standard library.

python examples/webhook_psap.py 9000
aacn up --psap http://127.0.0.1:9000
"""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

newest_revision: dict[str, int] = {}


class Psap(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        call = json.loads(self.rfile.read(min(int(self.headers["Content-Length"]), 65536)))
        # A revision may come twice. A real PSAP would store it before it answers.
        if call["revision"] > newest_revision.get(call["incidentId"], 0):
            newest_revision[call["incidentId"]] = call["revision"]
            print(json.dumps(call), flush=True)
        self.send_response(204)
        self.end_headers()


server = HTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000), Psap)
print(f"http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
