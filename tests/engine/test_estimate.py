import numpy as np
import pandas as pd
import pytest

from hclust.commands.dry_run import estimate
from hclust.engine.runner import Runner
from tests.engine.on_driver import build

NODES, EDGES, COMMUNITY = 20_000, 200_000, 50


class Counting(Runner):
    """Notes what each exchange carries, and which of them are steps of the vote."""

    def __init__(self):
        self.bytes, self.steps = 0, []

    def run(self, *arguments, **options):
        sent = super().run(*arguments, **options)
        size = sum(buffer.own_words.nbytes for buffer in sent.held)
        self.bytes += size
        if any(buffer.kind == "MirrorVotes" for buffer in sent.held):
            self.steps.append((size, sum(len(buffer.to) for buffer in sent.held)))
        return sent


@pytest.mark.parametrize("blocks", [4, 16])
def test_the_model_is_near_what_a_run_sends(blocks):
    random = np.random.default_rng(0)
    src = random.integers(NODES, size=EDGES)
    near = src // COMMUNITY * COMMUNITY + random.integers(COMMUNITY, size=EDGES)
    dst = np.where(random.random(EDGES) < 0.3, random.integers(NODES, size=EDGES), near)
    edges, runner = pd.DataFrame({"src": src, "dst": dst, "weight": 1.0}), Counting()
    manifest = build(edges, runner, EDGES // 10, 2 * EDGES // blocks + 1).manifest
    model = estimate(NODES, manifest["edges"], manifest["blocks"], True, NODES.bit_length(), 0)

    size, messages = runner.steps[3]
    assert manifest["blocks"] == blocks
    assert model.shuffled_per_step == pytest.approx(size, rel=0.35)
    # The model leaves out the few that a block sends to itself and to the driver.
    assert model.messages <= messages <= model.messages + 4 * blocks
    assert model.shuffled == pytest.approx(runner.bytes, rel=0.6)
