"""Sends one redis-py pipeline, which is written whole before any reply is read.

usage: pipeline.py HOST:PORT get|set|multi COUNT
Prints "ok", or the error that redis-py raises.
"""

import sys

import redis

address, kind, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
host, port = address.rsplit(":", 1)
client = redis.Redis(host=host, port=int(port), socket_timeout=120)

# A key this long makes the requests overflow the sockets' buffers on any host.
key, value = "k" * 200, b"v" * 1024
client.set(key, value)
pipeline = client.pipeline(transaction=kind == "multi")
for _ in range(count):
    if kind == "set":
        pipeline.set(key, value)
    else:
        pipeline.get(key)
try:
    replies = pipeline.execute()
except redis.RedisError as error:
    print(type(error).__name__, error)
else:
    want = True if kind == "set" else value
    print("ok" if replies == [want] * count else "wrong replies")
