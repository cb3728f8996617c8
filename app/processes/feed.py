"""The decoder process's side of the console. With no console attached it does next to nothing."""

import queue
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from photic.app.engine.live_entropy import LiveEntropy
from photic.app.engine.loop import Listener, Loop
from photic.app.engine.orders import CLOSED, HEARTBEAT, Order
from photic.app.engine.plan import stream_id
from photic.app.processes.snapshot import (
    FEED_TYPE,
    STOP_TYPE,
    EntropyCurves,
    Evidence,
    RunTiming,
    Snapshot,
)
from photic.decoders.deciding.stopping import Decision
from photic.hardware.losses import LossMeter
from photic.hardware.lsl import lsl
from photic.hardware.sources.base import Chunk, Montage

_EVERY_S = 0.08
_LOOK_S = 0.2
_CONNECT_S = 2.0
# In hundreds of snapshots. A frozen console loses the older ones, and holds nothing up.
_BUFFER = 1


class Snapshots(Listener):
    """Gathers what `take` turns into a snapshot."""

    def __init__(self, montage: Montage, simulated: bool, entropy: LiveEntropy | None) -> None:
        # A run whose EEG another program records shows its empty clock channel.
        self._rows, self._simulated, self._entropy = montage.rows("eeg") or [0], simulated, entropy
        self._chunks: list[Chunk] = []
        self._meter = LossMeter(montage.sfreq)
        self._newest_s: float | None = None
        self._turn_s: float | None = None
        self._longest_turn_s = 0.0
        self._decision: Decision | None = None
        self._labels: tuple[str, ...] = ()

    def on_chunk(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)
        self._meter.add(chunk.data, chunk.times_s, chunk.gap)
        self._newest_s = float(chunk.times_s[-1])

    def on_turn(self, loop: Loop) -> None:
        if self._turn_s is not None:
            self._longest_turn_s = max(self._longest_turn_s, loop.now_s - self._turn_s)
        self._turn_s = loop.now_s
        if loop.decision is not self._decision or loop.decision is None:
            self._decision, self._labels = loop.decision, loop.scene.labels

    def drop(self) -> None:
        """Forget what has been gathered."""
        self._chunks, self._longest_turn_s = [], 0.0

    def take(self, loop: Loop) -> Snapshot:
        """The state now, and the EEG gathered."""
        parts = [chunk.data[self._rows].T for chunk in self._chunks]
        with np.errstate(over="ignore"):
            eeg = np.concatenate(parts or [np.zeros(0)], dtype="<f4")
        sync, losses = loop.aligner.sync.status, self._meter.losses
        snapshot = Snapshot(
            channels=loop.channels or ("no EEG",),
            sfreq=loop.sfreq,
            first_sample=loop.signal.n_samples - len(eeg),
            samples=eeg.tobytes(),
            gap=any(chunk.gap for chunk in self._chunks),
            simulated=self._simulated,
            paused=loop.paused,
            status=loop.status,
            scene=loop.scene,
            timing=RunTiming(
                frames_shown=loop.frames_shown,
                frames_dropped=loop.frames_dropped,
                display_lag_s=sync.lag_s,
                lag_is_measured=sync.sensor_in_use,
                eeg_lag_s=loop.now_s - (self._newest_s or loop.last_chunk_s),
                longest_turn_s=self._longest_turn_s,
                lost_share=losses.share,
                n_gaps=losses.n_gaps,
            ),
            evidence=self._evidence(loop),
            entropy=self._entropy_now(),
        )
        self.drop()
        return snapshot

    def _evidence(self, loop: Loop) -> Evidence:
        stimulus, decision = loop.stimuli[loop.scene.stimulus or 0], self._decision
        n = stimulus.n_targets
        cells = tuple(stimulus.look.cells(n))
        labels = self._labels or stimulus.labels or tuple(map(str, range(n)))
        if decision is None or len(decision.probabilities) != n:
            return Evidence(cells=cells, labels=labels)
        return Evidence(
            cells=cells,
            labels=labels,
            probabilities=np.nan_to_num(decision.probabilities).clip(0, 1).tolist(),
            selected=decision.target,
            time_s=decision.time_s,
        )

    def _entropy_now(self) -> EntropyCurves | None:
        if not (reading := self._entropy and self._entropy.latest):
            return None
        curves = dict(zip(reading.channels, reading.entropy.tolist(), strict=True))
        return EntropyCurves(summary=reading.summary(), curves=curves)


class Feed(Snapshots):
    """Publishes snapshots while a console listens, and hears when one asks for a stop."""

    def __init__(
        self, run_id: str, montage: Montage, simulated: bool, entropy: LiveEntropy | None = None
    ) -> None:
        super().__init__(montage, simulated, entropy)
        info = lsl().StreamInfo(run_id, FEED_TYPE, 1, 0, "string", stream_id(run_id, "console"))
        self._outlet = lsl().StreamOutlet(info, max_buffered=_BUFFER)
        self._run_id, self._sent_s, self._failed = run_id, 0.0, False
        self._stops: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._closed = threading.Event()
        threading.Thread(target=self._find_consoles, daemon=True).start()

    def orders(self) -> list[Order]:
        """LSL has no authentication, so all but a heartbeat from a console means "stop"."""
        return [self._stops.get() for _ in range(self._stops.qsize())]

    def on_turn(self, loop: Loop) -> None:
        super().on_turn(loop)
        if loop.now_s - self._sent_s < _EVERY_S:
            return
        self._sent_s = loop.now_s
        if self._failed or not self._outlet.have_consumers():
            self.drop()
            return
        try:
            self._outlet.push_sample([self.take(loop).model_dump_json()])
        except (ValueError, RuntimeError) as error:
            self._failed = True
            loop.say(f"The console's feed has stopped: {error!r:.200}. The run goes on.")

    def close(self) -> None:
        self._closed.set()

    def _find_consoles(self) -> None:
        resolver, heard = None, dict[str, threading.Thread]()
        while not self._closed.wait(_LOOK_S):
            if not self._outlet.have_consumers():
                resolver = None
                continue
            wanted = f"type='{STOP_TYPE}' and name='{self._run_id}'"
            resolver = resolver or lsl().ContinuousResolver(pred=wanted, forget_after=2.0)
            heard = {uid: thread for uid, thread in heard.items() if thread.is_alive()}
            for info in resolver.results():
                if info.uid() not in heard:
                    heard[info.uid()] = threading.Thread(
                        target=self._hear, args=[info], daemon=True
                    )
                    heard[info.uid()].start()

    def _hear(self, info: Any) -> None:
        place = f"the attached console {info.source_id()[:4]}"
        # A console that has gone is no fault.
        with suppress(RuntimeError):
            inlet = lsl().StreamInlet(info, max_buflen=_BUFFER, recover=False)
            inlet.open_stream(_CONNECT_S)
            while not self._closed.is_set():
                sample, time_s = inlet.pull_sample(_LOOK_S)
                if sample is not None:
                    name = HEARTBEAT if sample == [HEARTBEAT] else "stop"
                    self._stops.put(Order(name, place, time_s))
        self._stops.put(Order(CLOSED, place, lsl().local_clock()))
