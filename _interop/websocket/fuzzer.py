"""Runs Autobahn's fuzzing client or server (Python 2.7).

    fuzzer.py <packages folder> client|server <spec.json>

Unlike `wstest`, the server listens on loopback alone.
"""
import json
import site
import sys

packages, mode, path = sys.argv[1:]
site.addsitedir(packages)

from autobahn.twisted.websocket import listenWS
from autobahntestsuite import fuzzing
from twisted.internet import reactor

with open(path) as source:
    spec = json.load(source)
if mode == "server":
    listenWS(fuzzing.FuzzingServerFactory(spec), interface="127.0.0.1")
else:
    fuzzing.startClient(spec)
reactor.run()
