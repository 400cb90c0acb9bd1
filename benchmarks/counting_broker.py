"""The real broker, counting what it is sent. For each line on its stdin, it prints the counts so far as JSON."""

import json
import sys
import threading
from collections import Counter

from trdlab import log
from trdlab_broker.broker import Broker


class CountingBroker(Broker):
    def __init__(self, url):
        super().__init__(url)
        self.counts = Counter()

    def _identify_sender(self, header, frame):
        self.counts[header.type if header.kind in ("request", "event") else header.kind] += 1
        super()._identify_sender(header, frame)

    def answer_stdin(self):
        for _ in sys.stdin:
            print(json.dumps(dict(self.counts)), flush=True)
        self.stopping.set()


if __name__ == "__main__":
    log.configure("broker")
    broker = CountingBroker(sys.argv[1])
    threading.Thread(target=broker.answer_stdin, daemon=True).start()
    broker.run()
