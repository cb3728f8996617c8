"""The gate between an operator's routes and a controller's twin, on virtual time."""

import math
from collections import deque

from photic.app.engine.drive_settings import Limits
from photic.app.engine.orders import Place, take_heartbeats
from photic.app.tasks.drive.gate import Gate, Vitals
from photic.hardware.devices.chair import Bridge, Sabertooth
from photic.hardware.devices.port import PortError
from photic.hardware.simulation.controllers import BridgeTwin, SabertoothTwin
from tests.hardware.devices.wires import Adapter, FirstBridgeTwin

LIMITS = Limits()
TURN_S = 0.01
STILL = (0.0, 0.0)
KINDS = {
    "sabertooth": (SabertoothTwin, Sabertooth),
    "sabertooth with no echo": (lambda: SabertoothTwin(loopback=False), Sabertooth),
    "bridge": (BridgeTwin, Bridge),
    "bridge with the first firmware": (FirstBridgeTwin, Bridge),
}
# The route of each place's stops and heartbeats, and that of its order to arm.
PLACES = {
    "the terminal": ("pipe", "pipe"),
    "the console": ("console", "console"),
    "the stimulus window": ("lsl", "pipe"),
}
ROUTES = ("pipe", "console", "lsl")


class Bench:
    def __init__(self, kind):
        twin, controller = KINDS[kind]
        self.kind, self.twin, self.now_s = kind, twin(), 0.0
        self.adapter = Adapter(self.twin)
        self.gate = self.open_gate(controller)
        self.places = {name: Place(name, self.clock) for name in PLACES}
        self.routes = {route: deque() for route in ROUTES}
        self.held_until_s = dict.fromkeys([*ROUTES, "eeg", "frames", "decoder"], -math.inf)
        self.arrived_s, self.keys_s = {"eeg": 0.0, "frames": 0.0}, {}
        self.command = self.fault = None
        self.ended = False
        self.run(0.4)

    def clock(self):
        return self.now_s

    def open_gate(self, controller):
        return Gate(controller(self.adapter, self.clock), LIMITS, self.clock)

    @property
    def wheels(self):
        self.adapter.run(self.now_s)
        return self.twin.wheels(self.now_s)

    def give(self, words, place="the terminal"):
        self.routes[PLACES[place][words == "arm"]].append(self.places[place].order(words))

    def hold(self, what, duration_s):
        """Delay a route, silence the "eeg" or the "frames", or freeze the "decoder"."""
        self.held_until_s[what] = max(self.held_until_s[what], self.now_s + duration_s)

    def is_held(self, what):
        return self.now_s <= self.held_until_s[what]

    def turn(self):
        self.now_s += TURN_S
        self.adapter.run(self.now_s)
        for name, place in self.places.items():
            self.routes[PLACES[name][0]].append(place.heartbeat())
        if self.ended or self.is_held("decoder"):
            return
        self.arrived_s |= {what: self.now_s for what in self.arrived_s if not self.is_held(what)}
        open_routes = [queue for route, queue in self.routes.items() if not self.is_held(route)]
        orders = [queue.popleft() for queue in open_routes for _ in range(len(queue))]
        fault, self.fault = self.fault, None
        try:
            self.step_gate(take_heartbeats(orders, self.keys_s), fault)
        except PortError:
            self.ended = True

    def step_gate(self, orders, fault):
        self.gate.step(Vitals(*self.arrived_s.values(), self.keys_s, fault), self.command, orders)

    def run(self, duration_s):
        """The wheels after each turn."""
        return [self.turn() or self.wheels for _ in range(round(duration_s / TURN_S))]
