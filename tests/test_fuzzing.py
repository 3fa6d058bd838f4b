"""Any damaged input gives a result or an `InputError`, within a cap on time and memory.

The files of bodies are fuzzed in `test_body_files.py`.
"""

import random
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.problem.loading import example_files

ROOT = Path(__file__).parents[1]
ODD = [
    *("0", "-1", "1e308", "1e-308", "1e19", "nan", "inf", "true", "null", "[]", "{}", '""', '"x"'),
    *(
        "[0, 0, 0]",
        "[1, 2]",
        "[[1]]",
        "9" * 5000,
        "[" * 3000,
        "2028-01-01",
        "12:00:00",
        '"\\u0000"',
    ),
]
PARSERS = {
    "problem": (
        lt.load_problem,
        [example_files()[name] for name in ("earth-mars", "mars-window", "margo-sg344")],
    ),
    "sweep": (
        lt.load_sweep,
        [ROOT / "examples/engine-trade.toml", ROOT / "examples/mars-porkchop.toml"],
    ),
    "result": (lt.load_solution, [ROOT / "tests/stored/result.json"]),
    "epoch": (
        lambda path: Epoch.parse(path.read_text("latin-1")),
        ["2028-03-01T12:00:00+01:00", "MJD 61831.5 UTC"],
    ),
}


def damaged(text, dice):
    words = list(re.finditer(r'"[^"]*"|\[[^][]*\]|-?\d[\d.e-]*|\w+', text))
    word, place = dice.choice(words), dice.randrange(len(text))
    return dice.choice(
        [
            text[: word.start()] + dice.choice(ODD) + text[word.end() :],
            text[: word.start()] + dice.choice(ODD) + text[word.end() :],
            text[: word.start()] + dice.choice(words)[0] + text[word.end() :],
            text[:place],
            text[:place] + chr(dice.randrange(256)) + text[place + 1 :],
            "\n".join(line for line in text.splitlines() if dice.random() > 0.15),
        ]
    )


def fuzz(kind, folder, rounds):
    (parse, samples), dice, path = PARSERS[kind], random.Random(0), Path(folder, "input")
    texts = [each if isinstance(each, str) else each.read_text("utf-8") for each in samples]
    for _ in range(rounds):
        path.write_text(damaged(dice.choice(texts), dice), "utf-8")
        with suppress(lt.InputError):
            parse(path)


@pytest.mark.parametrize("kind", PARSERS)
def test_a_parser_survives_damage(kind, tmp_path):
    words = [sys.executable, "-W", "error::RuntimeWarning", __file__, kind, str(tmp_path), "600"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, (
        done.stderr[-1500:] + (tmp_path / "input").read_text("utf-8")[:1500]
    )


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
    fuzz(sys.argv[1], sys.argv[2], int(sys.argv[3]))
