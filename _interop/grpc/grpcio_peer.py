"""The probe service in grpcio: `serve <address>` or `call <address>`.

CERT and KEY, or CA, turn TLS on.
"""
import json
import os
import queue
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc

role, address = sys.argv[1:]
cert, key, ca = (os.environb.get(name) for name in (b"CERT", b"KEY", b"CA"))
GZIP = grpc.Compression.Gzip


def say(message, context):
    sent = dict(context.invocation_metadata())
    if "x-a" in sent:
        context.send_initial_metadata([("x-a", sent["x-a"])])
    if "x-b-bin" in sent:
        context.set_trailing_metadata([("x-b-bin", sent["x-b-bin"])])
    if message == b"fail":
        context.abort(grpc.StatusCode.NOT_FOUND, "No such row: café, 100%")
    if message == b"hang":
        over = threading.Event()
        if context.add_callback(over.set):
            over.wait()
    if message == b"time":
        return str(context.time_remaining() * 1000).encode()
    return message


def serve():
    handlers = {
        "Say": grpc.unary_unary_rpc_method_handler(say),
        "Count": grpc.unary_stream_rpc_method_handler(
            lambda count, _: (b"%d" % n for n in range(int(count)))),
        "Join": grpc.stream_unary_rpc_method_handler(
            lambda words, _: b" ".join(words)),
        "Chat": grpc.stream_stream_rpc_method_handler(
            lambda words, _: (word.upper() for word in words)),
    }
    server = grpc.server(
        ThreadPoolExecutor(8),
        [grpc.method_handlers_generic_handler("test.Probe", handlers)],
        compression=GZIP)
    if cert:
        port = server.add_secure_port(
            address, grpc.ssl_server_credentials([(key, cert)]))
    else:
        port = server.add_insecure_port(address)
    server.start()
    print(f"port {port}.", flush=True)
    server.wait_for_termination()


def call():
    options = {"options": [("grpc.enable_http_proxy", 0)], "compression": GZIP}
    if ca:
        credentials = grpc.ssl_channel_credentials(ca)
        channel = grpc.secure_channel(address, credentials, **options)
    else:
        channel = grpc.insecure_channel(address, **options)
    unary = channel.unary_unary("/test.Probe/Say")
    hi, state = unary.with_call(
        b"hi", metadata=[("x-a", "1"), ("x-b-bin", b"\x00\xff")])
    failed = unary.future(b"fail").exception()
    large = b"abc" * 500_000
    words = queue.SimpleQueue()
    stream = channel.stream_stream("/test.Probe/Chat")(iter(words.get, None))
    chat = []
    for word in (b"x", b"y"):
        words.put(word)
        chat.append(next(stream).decode())
    stream.cancel()
    words.put(None)
    print(json.dumps({
        "say": hi.decode(),
        "header": dict(state.initial_metadata())["x-a"],
        "trailer": list(dict(state.trailing_metadata())["x-b-bin"]),
        "failure": [failed.code().value[0], failed.details()],
        "large": unary(large) == large,
        "timed": 0 < float(unary(b"time", timeout=600)) < 700_000,
        "late": unary.future(b"hang", timeout=0.1).code().value[0],
        "count": len(list(channel.unary_stream("/test.Probe/Count")(b"5000"))),
        "join": channel.stream_unary("/test.Probe/Join")(
            iter([b"a", b"b"])).decode(),
        "chat": chat,
    }))
    channel.close()


serve() if role == "serve" else call()
