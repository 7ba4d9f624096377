"""Usage: long_pipeline.py HOST:PORT KEY COUNT

Gets KEY COUNT times in one pipeline, which redis-py writes whole before it
reads anything. Prints the bytes received, or the error.
"""

import sys

import redis

addr, key, count = sys.argv[1:]
pipeline = redis.Redis.from_url("redis://" + addr).pipeline(transaction=False)
for _ in range(int(count)):
    pipeline.get(key)
try:
    print(sum(map(len, pipeline.execute())))
except redis.ResponseError as error:
    print(error)
