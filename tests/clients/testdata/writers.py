"""Usage: writers.py CLIENT HOST:PORT PREFIX

Checks a client's everyday calls, then sets PREFIX0, PREFIX1 ... to their own
names and prints each number once it is acknowledged, until standard input ends.
"""

import itertools
import select
import sys
import time

import redis

kind, addr, prefix = sys.argv[1:]
host, port = addr.rsplit(":", 1)
spread = {f"check:{kind}:{i}": str(i).encode() for i in range(20)}
key = f"check:{kind}"


def expect(got, want):
    if got != want:
        sys.exit(f"got {got!r}, want {want!r}")


def in_doubt(error):
    """The only error that a failover may show through the proxy."""
    return "UNKNOWN" in str(error)


def everyday(client):
    expect(client.set(key, 41, ex=1000), True)
    expect(client.incr(key), 42)
    expect(0 < client.ttl(key) <= 1000, True)
    expect(sorted(client.scan_iter(f"{key}:*")), sorted(k.encode() for k in spread))


def cluster():
    client = redis.RedisCluster(host, int(port))
    client.mset_nonatomic(spread)
    expect(client.mget_nonatomic(list(spread)), list(spread.values()))
    everyday(client)

    def write(k):
        nonlocal client
        try:
            client.set(k, k)
        except redis.exceptions.RedisClusterException as error:
            # redis-py 4.3 cannot reload its map while the first node in it is
            # dead: it fails to copy its own settings, before sending anything.
            if "cannot pickle" in str(error):
                client = redis.RedisCluster(host, int(port))
            raise

    return write, (lambda error: True)


def plain():
    client = redis.Redis(host, int(port))
    # The transaction that set_many sends in Django 4's own backend.
    pipe = client.pipeline().mset(spread)
    for k in spread:
        pipe.expire(k, 1000)
    expect(pipe.execute(), [True] * (1 + len(spread)))
    expect(client.mget(list(spread)), list(spread.values()))
    everyday(client)

    def double(pipe):
        value = int(pipe.get(key))
        if value == 42:
            client.incr(key)  # spoils the first attempt
        pipe.multi()
        pipe.set(key, 2 * value)

    client.transaction(double, key)
    expect(client.get(key), b"86")
    expect(client.delete(*spread), len(spread))
    return (lambda k: client.set(k, k)), in_doubt


def django():
    import django
    from django.conf import settings

    # Django has a Redis backend of its own from version 4.
    backend = "django.core.cache.backends.redis" if django.VERSION >= (4,) else "django_redis.cache"
    settings.configure(CACHES={"default": {
        "BACKEND": backend + ".RedisCache",
        "LOCATION": "redis://" + addr,
        "KEY_FUNCTION": lambda key, prefix, version: key,
    }})
    from django.core.cache import cache

    cache.set_many(spread, 1000)
    expect(cache.get_many(list(spread)), spread)
    expect([cache.add(key, 41), cache.add(key, 0)], [True, False])
    expect(cache.incr(key), 42)
    expect(cache.touch(key, 1000), True)
    cache.delete_many(list(spread))
    expect(cache.get_many(list(spread)), {})
    return (lambda k: cache.set_many({k: k, key: 0}, None)), in_doubt


write, allowed = {"cluster": cluster, "plain": plain, "django": django}[kind]()
for n in itertools.count():
    if select.select([sys.stdin], [], [], 0.002)[0]:
        break
    while True:
        try:
            write(f"{prefix}{n}")
            break
        except (redis.RedisError, redis.exceptions.RedisClusterException) as error:
            if not allowed(error):
                raise
            print("retrying:", repr(error), file=sys.stderr)
            time.sleep(0.05)
    print(n, flush=True)
