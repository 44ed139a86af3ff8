"""Running blocks under the real scheduler."""

import gc
import threading
import time

import numpy as np
import pmt

from gnuradio import blocks, gr


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made


def rx_time(offset, seconds, fraction):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return tag(offset, "rx_time", value)


class Feed(gr.sync_block):
    """Gives what it is handed, with tags on the first sample, and never ends."""

    def __init__(self):
        gr.sync_block.__init__(self, "feed", None, [np.float32])
        self.queue = []

    def give(self, samples, **tags):
        self.queue.append((samples, tags))

    def work(self, _, outputs):
        if not self.queue:
            time.sleep(0.005)
            return 0
        samples, tags = self.queue.pop(0)
        for key, value in tags.items():
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        count = min(len(samples), len(outputs[0]))
        outputs[0][:count] = samples[:count]
        if count < len(samples):
            self.queue.insert(0, (samples[count:], {}))
        return count


def source(samples, tags=(), repeat=False):
    make = blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f
    return make(samples.tolist(), repeat, 1, list(tags))


class Stalling(gr.sync_block):
    """Gives some zeros, and then neither more nor an end, like a receiver that has gone quiet."""

    def __init__(self, count):
        gr.sync_block.__init__(self, "stalling", None, [np.float32])
        self.left = count

    def work(self, _, outputs):
        count = min(self.left, len(outputs[0]))
        outputs[0][:count] = 0
        self.left -= count
        time.sleep(0.02)
        return count


def sink_for(samples):
    return blocks.vector_sink_c() if np.iscomplexobj(samples) else blocks.vector_sink_f()


def finish(graph, most_items=10**8):
    """Run to the end, and fail instead of hanging."""
    gc.collect()
    graph.start(most_items)
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    waiter.join(120)
    hung = waiter.is_alive()
    graph.stop()
    assert not hung, "the flowgraph did not end"


def through(samples, *chain, tags=(), most_items=10**8):
    """Return the output of a chain, and its tags as (offset, key)."""
    graph, sink = gr.top_block(), sink_for(samples)
    graph.connect(source(samples, tags), *chain, sink)
    finish(graph, most_items)
    found = sorted((one.offset, pmt.symbol_to_string(one.key)) for one in sink.tags())
    return np.array(sink.data(), samples.dtype), found
