"""Cases that the runner's child processes import."""

import os
import sys
import time
from pathlib import Path

from lowthrust_cmp.runner.run import Job, Runner


def square(number, log=None, pause=0.0, trouble=None):
    if log is not None:
        with Path(log).open("a") as file:
            print(number, file=file)
    print("a solver's chatter")
    time.sleep(pause)
    if trouble == "raise":
        raise ValueError("no good")
    if trouble == "die":
        os._exit(7)
    if trouble == "hang":
        time.sleep(1000)
    return {"square": number**2, "threads": os.environ["OPENBLAS_NUM_THREADS"]}


def squares(count, **shared):
    return Job(square, {"count": count}, shared, ({"number": n} for n in range(count)), count)


def expected(count):
    return [{"number": n, "square": n**2, "threads": "1"} for n in range(count)]


def run_slowly():
    Runner(sys.argv[1], workers=2).rows(squares(30, log=sys.argv[2], pause=0.1))
