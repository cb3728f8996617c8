"""The safety gate. Nothing else writes to a chair's port.

Motion rests on proofs: that EEG and frames arrive, that every stop key is being read, and that the
link to the chair drains. Each is good for one lease, and the controller is told to stop when the
oldest runs out. The gate has no thread and no timer, so if the decoding loop dies or hangs, the
chair stops at that same moment.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

from photic.app.engine.drive_settings import Command, Limits
from photic.app.engine.orders import Order
from photic.hardware.devices.chair import LEASE_S, RENEW_S, Bridge, Controller, Sabertooth, steps
from photic.hardware.devices.obstacles import FULL_POWER, Sensor, Surroundings
from photic.hardware.devices.port import PortError

FRESH_S = 1.25
"""How old an order to arm may be. A key takes 0.75 s of that to prove deliberate."""
# An Arm this soon after a stop or a fault was not given in knowledge of it.
_REACTION_S = 0.1
_SLOW_SHARE = 0.5
# At full power even the shortest look turns the chair too far for a doorway.
_SLOW_TURN_WITHIN_CM = 50
_STALLED = "the decoder stalled"
_STOPS = {
    ("stop", ""): "the operator pressed stop",
    ("pause", ""): "the operator pressed stop",
    ("key", "unfocused"): "the window with the stop keys lost the keyboard",
}
_WAYS = {
    Command.FORWARD: (1, 0),
    Command.BACK: (-1, 0),
    Command.LEFT: (0, 1),
    Command.RIGHT: (0, -1),
}


class Vitals(NamedTuple):
    """When EEG, frames and each place's heartbeat last came, and what else is wrong, if any."""

    eeg_s: float
    frames_s: float
    keys_s: Mapping[str, float] = MappingProxyType({})
    fault: str | None = None


class Gate:
    """Turns orders and commands into power. It starts disarmed.

    `sensors` is the board that senses obstacles: the controller itself, or one beside it.
    """

    def __init__(
        self,
        controller: Controller,
        limits: Limits,
        clock: Callable[[], float],
        sensors: Bridge | None = None,
    ) -> None:
        self._controller, self._limits, self._clock = controller, limits, clock
        self._sensors = sensors
        self._sensor_board = None if sensors is controller else sensors
        self.armed = False
        self.reason = "waiting for the operator"
        """Why it is disarmed."""
        self.fast = False
        self.motion: Command | None = None
        self._motion_ends_s = 0.0
        self._power = (0.0, 0.0)
        self._sent_s = self._stepped_s = self._halted_s = -math.inf
        self._halt = ""
        self._oldest = -math.inf, _STALLED

    @property
    def surroundings(self) -> Surroundings:
        """What the obstacle sensors find."""
        return self._sensors.surroundings if self._sensors else Surroundings()

    @property
    def is_unacknowledged(self) -> bool:
        """Whether only the operating system's queue shows that commands get through."""
        return isinstance(self._controller, Sabertooth) and not self._controller.echoes

    @property
    def blocker(self) -> Sensor | None:
        """The sensor that refuses the present motion, if any does."""
        return self.surroundings.blocker(*_WAYS[self.motion]) if self.motion else None

    def step(
        self, vitals: Vitals, command: Command | None = None, orders: Sequence[Order] = ()
    ) -> None:
        """Take one turn's inputs. A lost port disarms, and raises `PortError`."""
        try:
            fault = self._poll()
            # Read last, so that a process that was frozen just now does not renew on waking.
            now_s, proofs = self._clock(), self._proofs(vitals)
            lapse = self._lapse(proofs, now_s)
            # A stall also trips a bridge, and is then the cause to name.
            fault = lapse if lapse == _STALLED else fault or lapse
            stops = (_STOPS.get((order.name, order.text)) for order in orders)
            arms = [order for order in orders if order.name == "arm"]
            if fault := next(filter(None, stops), None) or fault or vitals.fault:
                self._halted_s, self._halt = now_s, fault
                if self.armed or arms:
                    self._disarm(fault)
            elif arms and not self.armed:
                self._arm(arms[-1], vitals, now_s)
            elif self.armed and command:
                self._obey(command, now_s)
            self._renew(now_s, min(now_s, *proofs.values()) + LEASE_S)
        except PortError:
            self._halted_s, self._halt = self._clock(), "the port was lost"
            self._disarm(self._halt)
            raise

    def close(self) -> None:
        """Stop the chair and let go of its ports."""
        self._disarm("the run ended")
        with suppress(PortError):
            self._controller.drive(0, 0, self._clock())
        for board in filter(None, (self._controller, self._sensor_board)):
            board.close()

    def _poll(self) -> str | None:
        fault = self._controller.poll()
        if self._sensor_board:
            # It drives nothing, so its refusals mean nothing. Its silence is a proof that lapses.
            self._sensor_board.poll()
        if self._sensors and self._sensors.lacks_sensors:
            return "the board's firmware reads no sensors (flash it again from `photic firmware`)"
        return fault

    def _proofs(self, vitals: Vitals) -> dict[str, float]:
        """When each proof was last given, by what its lapse means. The link's is apart."""
        proofs = {"the display stalled": vitals.frames_s, "the EEG stopped": vitals.eeg_s}
        for place, heard_s in vitals.keys_s.items():
            proofs[f"{place} stalled, so its stop key would not work"] = heard_s
        if self._sensor_board:
            proofs["the obstacle sensors' board does not answer"] = self._sensor_board.delivered_s
        return proofs

    def _lapse(self, proofs: Mapping[str, float], now_s: float) -> str | None:
        """Which proof has run out, now or at some moment since the last turn."""
        link = self._controller.delivered_s, "commands do not get through to the chair in time"
        before, waited_s = self._oldest, now_s - self._stepped_s
        self._oldest = min(link, *((time_s, reason) for reason, time_s in proofs.items()))
        self._stepped_s = now_s
        for time_s, reason in (self._oldest, before):
            if now_s - time_s > LEASE_S:
                return _STALLED if waited_s > LEASE_S / 2 else reason
        return None

    def _arm(self, order: Order, vitals: Vitals, now_s: float) -> None:
        """An Arm counts only if it is fresh, and was given after the latest stop or fault."""
        if order.given_s < self._halted_s + _REACTION_S:
            self.reason = f"{self._halt}, after the order to arm was given or just before"
        elif now_s - order.given_s > FRESH_S:
            self.reason = f"the order to arm was {now_s - order.given_s:.1f} s old when it came"
        elif order.place not in vitals.keys_s:
            self.reason = f"no stop key is known to work in {order.place}"
        else:
            self.armed, self.fast = True, False

    def _disarm(self, reason: str) -> None:
        self.armed, self.reason, self.motion = False, reason, None

    def _obey(self, command: Command, now_s: float) -> None:
        if command is Command.SPEED:
            self.fast = not self.fast
        elif command is Command.STOP:
            self.motion = None
        else:
            turns = command in (Command.LEFT, Command.RIGHT)
            self.motion = command
            self._motion_ends_s = now_s + (self._limits.turn_s if turns else self._limits.move_s)

    def _renew(self, now_s: float, until_s: float) -> None:
        if now_s >= self._motion_ends_s:
            self.motion = None
        since_s = now_s - self._sent_s
        if since_s < RENEW_S and (self.motion or not any(self._power)):
            return
        power = (0.0, 0.0)
        if self.motion:
            power = self._ramped(self.motion, self._limits.power_per_s * since_s)
        asked = steps(power[0]), steps(power[1])
        if (allowed := self.surroundings.allowed(*asked)) != asked:
            power = allowed[0] / FULL_POWER, allowed[1] / FULL_POWER
        self._controller.drive(*allowed, until_s)
        self._power, self._sent_s = power, now_s
        if self._sensor_board:
            self._sensor_board.drive(0, 0, now_s)

    def _ramped(self, motion: Command, most: float) -> tuple[float, float]:
        """The power nearest to the motion's at which no wheel's changes by more than `most`."""
        limits, (going, turning) = self._limits, _WAYS[motion]
        speed = limits.power * (1 if self.fast and going > 0 else _SLOW_SHARE)
        ahead_cm = (cm for at, cm in self.surroundings.ranges_cm.items() if at is not Sensor.REAR)
        is_close = min(ahead_cm, default=math.inf) < _SLOW_TURN_WITHIN_CM
        wanted = going * speed, turning * limits.turn_power * (_SLOW_SHARE if is_close else 1)
        forward, turn = (to - at for to, at in zip(wanted, self._power, strict=True))
        share = most / max(most, abs(forward) + abs(turn))
        return self._power[0] + share * forward, self._power[1] + share * turn
