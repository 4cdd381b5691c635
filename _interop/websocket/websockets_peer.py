"""websockets as an echo server, or as a client that checks one.

    websockets_peer.py server <port> <compression as JSON>
    websockets_peer.py client <url> <compression as JSON>
"""
import asyncio
import json
import logging
import os
import re
import sys

from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed
from websockets.extensions import permessage_deflate as deflate

role, where, compression = sys.argv[1:]
# The wait for the port shows up as a failed handshake.
logging.disable(logging.ERROR)


def options(factory):
    terms = json.loads(compression)
    extensions = []
    if terms is not False:
        snake = lambda name: re.sub("[A-Z]", r"_\g<0>", name).lower()
        extensions = [factory(**{snake(name): terms[name] for name in terms})]
    return {"compression": None, "extensions": extensions, "max_size": None}


async def echo(socket):
    try:
        async for message in socket:
            if message == "close":
                await socket.close(4002, "As asked")
            else:
                await socket.send(message)
    except ConnectionClosed:
        pass


async def server():
    settings = options(deflate.ServerPerMessageDeflateFactory)
    async with serve(echo, "127.0.0.1", int(where), subprotocols=["echo"], **settings):
        await asyncio.Future()


async def client():
    settings = options(deflate.ClientPerMessageDeflateFactory)
    async with connect(where, subprotocols=["other", "echo"], proxy=None, **settings) as socket:
        for size in [0, 125, 126, 3000, 10, 3000, 65535, 65536, 2**21]:
            for message in [os.urandom(size), "né😀 " * (size // 8)]:
                await socket.send(message)
                assert await socket.recv() == message, size
        await socket.send(["one, ", "two"])
        assert await socket.recv() == "one, two"
        await (await socket.ping())
        await socket.close(4001, "Adiós")
        print(json.dumps({
            "protocol": socket.subprotocol,
            "compressed": bool(socket.protocol.extensions),
            "code": socket.close_code,
        }))


asyncio.run(server() if role == "server" else client())
