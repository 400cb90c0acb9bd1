"""Feed every reader of sweeps with files that atheris mutates, guided by coverage: `make fuzz`.

    python -m tests.fuzz [SECONDS]    search, on one core; stop with an error at the first finding
    python -m tests.fuzz FILE         try one saved finding again

The corpus and the findings are kept in .fuzz/, so each run goes on from the last.
"""

import random
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["trdlab", "zipfile"]):
    from tests.files import mutation
    from trdlab.files.formats import table

    # Every refusal lists the installed formats, and searching for them would take most of the run.
    table.FORMATS._installed = dict
    table.built_in()
    for healthy in mutation.every_seed().values():  # readers are imported on first use, which must be in here
        mutation.attempt(healthy)

FOLDER = Path(__file__).resolve().parents[1] / ".fuzz"
DEFAULT_SECONDS = 240
MAX_BYTES = 16384  # holds every seed; longer files are slower, and reach no other code
HANG_SECONDS = 20  # for one file, which takes milliseconds
SHARE_OF_TEXT_EDITS = 0.5  # the rest are libFuzzer's own, which know nothing of lines and words


def read_one(data):
    """The first byte chooses the package and the ports to ask for, and the rest is the file."""
    if data:
        mutation.attempt(data[1:], *mutation.REQUESTS[data[0] % len(mutation.REQUESTS)])


def mutate(data, max_size, seed):
    chance = random.Random(seed)
    if chance.random() > SHARE_OF_TEXT_EDITS:
        return atheris.Mutate(data, max_size)
    edit = (
        chance.choice(mutation.SPLITS),
        chance.randrange(mutation.KINDS_OF_EDIT),
        chance.randrange(MAX_BYTES),
        chance.choice(mutation.WORDS),
    )
    edited = mutation.with_fresh_checksum(mutation.mutate(data[1:], [edit]))
    return (data[:1] + edited)[:max_size]


def write_seeds():
    corpus = FOLDER / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(mutation.every_seed().values()):
        for request in range(len(mutation.REQUESTS)):
            (corpus / f"seed-{number}-{request}").write_bytes(bytes([request]) + data)
    return corpus


def main(argument=str(DEFAULT_SECONDS)):
    if argument.isdecimal():
        flags = [str(write_seeds()), f"-max_total_time={argument}", f"-max_len={MAX_BYTES}", "-print_final_stats=1"]
    else:
        flags = [argument]
    flags += [f"-timeout={HANG_SECONDS}", f"-artifact_prefix={FOLDER}/"]
    atheris.Setup([sys.argv[0], *flags], read_one, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
