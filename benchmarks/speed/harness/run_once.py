"""One side's job and nothing else, for a fresh process. Takes the peer, then the case as JSON."""

import json
import sys

from benchmarks import peers
from benchmarks.peers.case import Case

if __name__ == "__main__":
    peers.load(sys.argv[1]).prepare(Case(**json.loads(sys.argv[2]))).run(0)
