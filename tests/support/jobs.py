"""Jobs that misbehave, for a worker process to import."""

import os
import time


def echo(value):
    print("a library's chatter")
    return value


def fail():
    return 1 / 0


def crash():
    os.abort()


def swell(megabytes):
    taken = b"x" * (megabytes * 2**20)
    time.sleep(60)
    return len(taken)
