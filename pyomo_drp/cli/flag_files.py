"""Flags that come from a file, as `--flags FILE` names it."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from pyomo_drp.formats.messages import at, unknown
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.problem.errors import InstanceError

FLAG = "--flags"
_MOST_BYTES = 1_000_000
_QUOTED = re.compile(r"""(?:"[^"]*"|'[^']*')""")
_WORD = re.compile(rf"""(?P<comment>#)|(?:{_QUOTED.pattern}|[^\s"'])+|(?P<stray>["'])""")


def named_files(argv: Sequence[str]) -> list[str]:
    """The files that a command line names. A flag with no file is left for the parser to refuse."""
    files = []
    for word, following in zip(argv, [*argv[1:], None], strict=True):
        if word == FLAG and following is not None:
            files.append(following)
        elif word.startswith(f"{FLAG}="):
            files.append(word.removeprefix(f"{FLAG}="))
    return files


def words_in(path: str, taken: Collection[str], known: Collection[str]) -> list[str]:
    """The words of a file that a command takes. Of the `known` flags, it has those `taken`.

    The flags of other commands are left out, so that one file can serve them all.
    """
    words = []
    is_wanted = True
    with at(path):
        for number, word in _words(path):
            flag = word.partition("=")[0]
            if flag == FLAG:
                raise InstanceError(f"line {number}: one file of flags cannot name another")
            if flag in known:
                is_wanted = flag in taken
            elif flag.startswith("--"):
                raise InstanceError(f"line {number}: {unknown('flag', flag, sorted(taken))}")
            if is_wanted:
                words.append(word)
    return words


def _words(path: str) -> Iterator[tuple[int, str]]:
    """Each word with its line. They are split as a shell would, but a backslash is a letter."""
    text = decode(read_bytes(Path(path), most=_MOST_BYTES), path, None)
    for number, line in enumerate(text.splitlines(), 1):
        for match in _WORD.finditer(line.rstrip().removesuffix(" \\")):
            if match["comment"]:
                break
            if match["stray"]:
                raise InstanceError(f"line {number}: a quote is not closed")
            yield number, _QUOTED.sub(lambda quoted: quoted[0][1:-1], match[0])
