"""Put the messages of several topics back in the order in which they arrived.

A command with no stamp is paired by its arrival, but messages are taken topic by topic. Fast DDS
and Zenoh say when each arrived. Cyclone DDS says when it was *taken*, or on Humble nothing. There

    arrival = sent + delay,    delay = min(taken − sent) over the topic's recent messages,

where `sent` is on the sender's clock, so that `delay` holds that clock's offset. It is NTP's
minimum filter. Topics whose delays agree get the same one, which keeps the exact order in which
one computer sent them. All times are in ns.
"""

import math
from collections.abc import Collection, Hashable
from operator import itemgetter
from typing import Any

from irl_ros.nodes.runtime.releases import Batch, Info

LONGEST_GAP = 10_000_000  # between the looks of an executor that is not held up
MOST_HELD = 10_000  # messages; past it, in a flood, order gives way to memory
_WINDOW = 2_000_000_000  # the filter spans one to two of these, in which 50 ppm drift 0.2 ms
_SAME_PATH = 200_000  # the least latencies of two topics from one computer differ by less
_LATE = 20_000_000  # past this, a message was held up on its way or its sender's clock was set
_LUCK = 6.0  # the least of n waits in (0, g) is over 6 g/n with a chance of e⁻⁶

Taken = tuple[int, Any, Any, Info]  # the arrival, the subscription, the message and its info


class _Sender:
    """The least delay of one topic."""

    def __init__(self, now: int) -> None:
        self.heard_at = self._begun_at = now
        self._least = [math.inf, math.inf]  # in the last window, and in this one
        self._evidence = [0.0, 0.0]  # Σ 1/g, for messages that waited at most g to be taken

    @property
    def delay(self) -> int:
        return int(min(self._least))

    @property
    def doubt(self) -> float:
        """How far `delay` may lie above that of another topic from the same computer."""
        return _SAME_PATH + _LUCK / sum(self._evidence)

    def hear(self, batch: Batch, since: int, now: int) -> None:
        """Note messages that arrived between `since` and `now`."""
        if not 0 <= now - self._begun_at < _WINDOW:
            self._least, self._evidence = [self._least[1], math.inf], [self._evidence[1], 0.0]
            self._begun_at = now
        delays = ((info["received_timestamp"] or now) - _sent(info, now) for _, info in batch)
        self._least[1] = min(self._least[1], *delays)
        self._evidence[1] += len(batch) / max(now - since, LONGEST_GAP)
        self.heard_at = now


def _sent(info: Info, now: int) -> int:
    return info["source_timestamp"] or info["received_timestamp"] or now


class ArrivalOrder:
    """Holds each message back while an earlier one may still be in the middleware."""

    def __init__(self) -> None:
        self.told = False  # the middleware has been seen to say when a message arrived
        self._held: list[Taken] = []
        self._unplaced: list[Taken] = []  # by the time of sending
        self._senders: dict[Hashable, _Sender] = {}
        self._emptied_at = 0  # when the middleware last held nothing older

    def add(self, subscription: Hashable, batch: Batch, before: int, after: int) -> None:
        """Keep one subscription's messages, which were taken between `before` and `after`."""
        if self.told or 0 < batch[0][1]["received_timestamp"] < before:
            self.told = True
            self._held += [(i["received_timestamp"] or after, subscription, m, i) for m, i in batch]
            return
        since = self._emptied_at = min(self._emptied_at, before)
        sender = self._senders.get(subscription)
        if sender is None or _sent(batch[-1][1], after) + sender.delay < since - _LATE:
            sender = self._senders[subscription] = _Sender(after)
        sender.hear(batch, since, after)
        self._unplaced += [(_sent(i, after), subscription, m, i) for m, i in batch]

    def take(self, looked_at: int, now: int, backlog: Collection[Hashable] = ()) -> list[Taken]:
        """Return the messages whose turn has come, with the arrival as `received_timestamp`.

        All that arrived before `looked_at` has been added, save on the subscriptions in `backlog`.
        """
        if self._unplaced:
            self._place(now)
        held, until = self._held, looked_at
        if backlog:
            latest = {subscription: arrival for arrival, subscription, _, _ in held}
            until = min(until, *(latest.get(subscription, until) for subscription in backlog))
        else:
            self._emptied_at = looked_at
        held.sort(key=itemgetter(0))
        if not held or held[-1][0] <= until or held[-1][0] > now:  # or the clock was set back
            self._held = []
            return held
        count = max(sum(item[0] <= until for item in held), len(held) - MOST_HELD)
        self._held = held[count:]
        return held[:count]

    def _place(self, now: int) -> None:
        delays, shared = {}, -math.inf
        for subscription, sender in sorted(self._senders.items(), key=lambda item: item[1].delay):
            if sender.delay - shared > sender.doubt:
                shared = sender.delay
            delays[subscription] = int(shared)
            if now - sender.heard_at > 2 * _WINDOW:
                del self._senders[subscription]
        earliest = self._emptied_at - _LATE  # a latched message was sent long before it arrived
        for sent, subscription, message, info in self._unplaced:
            arrival = min(max(sent + delays[subscription], earliest), now)
            info["received_timestamp"] = arrival
            self._held.append((arrival, subscription, message, info))
        self._unplaced = []
