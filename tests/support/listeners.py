"""A mail server and a web server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from flows.runtime.servers import HOST, free_port


@pytest.fixture
def mail_server():
    """Set its `password` to have it refuse any other. It refuses `unknown` addresses, and above `largest`."""
    from aiosmtpd.controller import Controller
    from aiosmtpd.smtp import AuthResult

    state = SimpleNamespace(messages=[], logins=[], password=None, host=f"{HOST}:{free_port()}")
    state.recipients, state.unknown, state.largest = [], set(), 1e9

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in state.unknown:
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            if len(envelope.content) > state.largest:
                return "552 Too large"
            state.recipients.append(envelope.rcpt_tos)
            state.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    def authenticate(server, session, envelope, mechanism, given):
        state.logins.append((given.login.decode(), given.password.decode()))
        if given.password.decode() == state.password:
            return AuthResult(success=True)
        return AuthResult(success=False, handled=False, message=f"535 {given.password.decode()} is wrong")

    options = {"server_hostname": "localhost", "authenticator": authenticate, "auth_require_tls": False}
    controller = Controller(Handler(), HOST, int(state.host.partition(":")[2]), **options)
    controller.start()
    yield state
    controller.stop()


@pytest.fixture
def web_server():
    """Its `answer` turns a request into (status, headers, body). JSON that it accepts goes into `posts`."""
    state = SimpleNamespace(posts=[], requests=[], answer=lambda request: (200, {}, b""))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            sent = self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            state.requests.append(self)
            status, headers, body = state.answer(self)
            if sent and status == 200:
                state.posts.append(json.loads(sent))
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        server.handle_error = lambda *_: None  # a client that has been killed
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        state.host = f"{HOST}:{server.server_port}"
        state.url = f"http://{state.host}"
        yield state
        server.shutdown()
