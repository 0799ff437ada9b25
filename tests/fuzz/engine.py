"""Runs one target under atheris: python -m tests.fuzz.engine TARGET FOLDER [libFuzzer flags]"""

import hashlib
import logging
import sys
from pathlib import Path

import atheris

from tests.fuzz.target import target_named


def main(name, folder, *flags):
    with atheris.instrument_imports(include=["converter"]):
        target = target_named(name)
    logging.disable()
    corpus, words = Path(folder, "corpus"), Path(folder, "words")
    corpus.mkdir(exist_ok=True)
    for seed in target.seeds():
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    spelt = ("".join(f"\\x{byte:02x}" for byte in word) for word in target.words if word)
    words.write_text("".join(f'"{word}"\n' for word in spelt))
    options = [f"-dict={words}", f"-max_len={target.longest}", f"-artifact_prefix={folder}/"]
    atheris.Setup([name, str(corpus), *options, *flags], target.check)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
