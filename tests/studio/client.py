"""A real studio on a free loopback port, and the requests that its page would make."""

import contextlib
import http.client
import io
import json
import threading
import time
from urllib.parse import urlencode

import numpy as np
from PIL import Image

from dtzoo.studio.app import Studio
from dtzoo.studio.server import listen, make_server

MAX_UPLOAD = 10**6


@contextlib.contextmanager
def serving(device):
    studio = Studio(device, MAX_UPLOAD)
    server = make_server(studio)
    with listen(0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield Client(studio, listener.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join()


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def is_idle():
    return all(thread.name != "studio job" for thread in threading.enumerate())


class Client:
    def __init__(self, studio, port):
        self.studio, self.port, self.url = studio, port, f"http://127.0.0.1:{port}/"

    @contextlib.contextmanager
    def opened(self, path, body=None, headers=None):
        """The response, unread. Leaving the block hangs up."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            sent = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, sent, headers or {})
            with connection.getresponse() as response:
                yield response

    def send(self, path, body=None, headers=None):
        with self.opened(path, body, headers) as response:
            response.content = response.read()
        return response

    def job(self, path, body):
        """The last line of the answer."""
        return json.loads(self.send(path, body).content.splitlines()[-1])

    def upload(self, content, name, **options):
        return self.job(f"/api/upload?{urlencode({'name': name, **options})}", content)

    def open(self, path, **options):
        return self.upload(path.read_bytes(), path.name, **options)["result"]

    def act(self, scene, action, /, **body):
        return self.job(f"/api/scenes/{scene['id']}/{action}", body)

    def fit(self, scene, name):
        return self.act(scene, "fit", name=name)["result"]

    def download(self, scene):
        return self.send(f"/api/scenes/{scene['id']}/download").content

    def pictures(self, scene, **look):
        """The next original and synthesis as arrays, or None for one that is absent."""
        response = self.send(f"/api/scenes/{scene['id']}/frame", look)
        assert response.status == 200, response.content
        split = int(response.getheader("Original-Length"))
        parts = response.content[:split], response.content[split:]
        return [np.asarray(Image.open(io.BytesIO(part)), float) if part else None for part in parts]
