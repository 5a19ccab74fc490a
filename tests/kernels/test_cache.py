"""The cache of compiled kernels, damaged."""

import json

import pytest

from tests.running import run_python

# Each round compiles one function anew, as a new process would, under two signatures.
PROGRAM = """
import json, sys
from hclust.kernels.jit import cache_folder, kernel

def halved(number):
    return number / 2

def compilations(numbers=(3, 5.0)):
    compiled = kernel(halved)
    assert [compiled(own) for own in numbers] == [own / 2 for own in numbers]
    return sum(compiled.stats.cache_misses.values())

def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]

counts = [compilations()]
for damage in (
    lambda own: b"",
    lambda own: own[: len(own) // 2],
    lambda own: flipped(own, 3),
    lambda own: flipped(own, len(own) // 4),
):
    for file in cache_folder().glob(sys.argv[1]):
        file.write_bytes(damage(file.read_bytes()))
    counts += compilations(), compilations()

one, other = sorted(cache_folder().glob("*.nbc"))
one.write_bytes(other.read_bytes())
print(json.dumps([*counts, compilations(), compilations()]))
"""


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_compiled_again_once(tmp_path, files):
    (tmp_path / "program.py").write_text(PROGRAM)
    done = run_python("program.py", files, cwd=tmp_path, NUMBA_CACHE_DIR=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [2, *[2, 0] * 4, 1, 0]
