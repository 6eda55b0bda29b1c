import socket
import subprocess


class RedisServer:
    """The system's Redis, as somebody's existing server: outside the stack, with every write synced."""

    def __init__(self, folder):
        # Bound but never listening, this keeps the port ours while the server restarts.
        self._holder = socket.socket()
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind(("127.0.0.1", 0))
        port = self._holder.getsockname()[1]
        self.url = f"redis://:sesame@127.0.0.1:{port}"
        self._command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--dir", folder, "--save", ""]
        self._command += ["--appendonly", "yes", "--appendfsync", "always", "--requirepass", "sesame"]
        self._start()

    @property
    def pid(self):
        return self._process.pid

    def start_again(self):
        self._process.wait()
        self._start()

    def close(self):
        self._process.kill()
        self._process.wait()
        self._holder.close()

    def _start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
