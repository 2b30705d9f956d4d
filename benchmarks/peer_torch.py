"""torch-struct's E-step, run in the peers' environment. Prints its seconds and the log-likelihood."""

from __future__ import annotations

import sys
import time
from itertools import groupby

import numpy as np
import torch
from torch_struct import SentCFG

BATCH = 16  # sentences of one length

torch.set_num_threads(1)
torch.distributions.Distribution.set_default_validate_args(False)
given = np.load(sys.argv[1])
sentences = sorted(np.split(given["tokens"], given["offsets"][1:-1]), key=len)
# Its symbols are over phrases or over words, never both, so each of ours stands twice.
rules = torch.tensor(np.log(np.tile(given["A"], (1, 2, 2))), dtype=torch.float32, requires_grad=True)
words = torch.tensor(np.log(given["B"].T), dtype=torch.float32, requires_grad=True)
start = torch.tensor([0.0] + [-1e9] * (len(rules) - 1))

began, log_likelihood = time.perf_counter(), 0.0
for _, group in groupby(sentences, len):
    for tokens in torch.tensor(np.array(list(group)), dtype=torch.long).split(BATCH):
        count = len(tokens)
        total = SentCFG((words[tokens], rules.expand(count, -1, -1, -1), start.repeat(count, 1))).partition.sum()
        total.backward()
        log_likelihood += total.item()
print(time.perf_counter() - began, log_likelihood)
