"""The actuators as the loop knows them: what each was told, and what it does."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from ....controllers.protocol import Action, CavStates, Observation, Steering
from ....networks.scenario.actuators import ON_DEMAND, RAMP_METER, SINGLE_CAVS, SPEED_SIGN
from ..devices import device_classes
from ..devices.base import unknown_device
from ..protocol import Orders, Request, Setup
from .commands import CAV, PLATOON, BadCommand, Target, check_numbers, check_request
from .log import ActuatorLog


class Actuation:
    """Turns each answer into the platoons' speeds and the backend's orders."""

    def __init__(self, setup: Setup, offered: Collection[str]) -> None:
        self._setup, self._scenario, self._offered = setup, setup.scenario, offered
        self.devices = {cls.kind: cls(setup.scenario) for cls in device_classes()}
        self._speeds: dict[int, float | None] = {}
        self._steering: Steering | None = None
        self._acting = False
        self.formation_from_s = math.inf
        """The time from which platoons have been steered."""
        self.clipped: Counter[str] = Counter()
        self.log = ActuatorLog(setup.scenario)

    @property
    def settings(self) -> dict[str, float]:
        """What each device does now, by its id."""
        pairs = (zip(own.ids, own.settings, strict=True) for own in self.devices.values())
        return {name: setting for own in pairs for name, setting in own}

    def take(
        self, answer: Any, state: Observation
    ) -> tuple[dict[int, float | None], Orders | None]:
        """Raises `BadCommand`. There are no orders until an answer has been an `Action`."""
        is_action = isinstance(answer, Action)
        speeds = answer.platoon_speed_km_h if is_action else answer
        steers = not is_action or speeds is not None
        self._take_speeds(speeds, steers, state.platoon_ids.tolist())
        # A backend without `act` has formed its platoons from the start.
        setup = self._setup
        if setup.formation and (steers or not setup.timetable or not self._offered):
            self.formation_from_s = min(self.formation_from_s, state.time_s)
        self._acting = self._acting or is_action
        if not self._acting:
            return self._speeds, None
        orders = self._orders(answer if is_action else Action(), state)
        return self._speeds, orders if self._offered else None

    def record(self, before: Observation, after: Observation) -> None:
        """Note what the step between two true states made of the commands."""
        if self._acting:
            rows = [row for own in self.devices.values() for row in own.rows(before.time_s, after)]
            self.log.add_step(before.time_s, after, rows)

    def _take_speeds(self, speeds: Any, given: bool, ids: list[int]) -> None:
        top = self._scenario.road.speed_km_h
        if given:
            targets = [Target(platoon, 0.0, top) for platoon in ids]
            checked = check_numbers(speeds, PLATOON, targets, self.clipped)
        else:
            checked = [self._speeds.get(platoon, top) for platoon in ids]
        self._speeds = dict(zip(ids, checked, strict=True))

    def _orders(self, action: Action, state: Observation) -> Orders:
        self._take_devices(action)
        for own in self.devices.values():
            own.update(state)
        meters = self.devices[RAMP_METER]
        if action.cav_speed_km_h is not None:
            self._take_cavs(action.cav_speed_km_h, state.cavs)
        return Orders(
            formation=self.formation_from_s < math.inf,
            meter_veh_h=tuple(meters.settings) if meters.commanded else None,
            limit_km_h=tuple(self.devices[SPEED_SIGN].settings),
            devices={
                k: tuple(x.settings) for k, x in self.devices.items() if x.commanded and x.ids
            },
            request=self._request(action, state.time_s),
            steer=self._steer if self._steering else None,
        )

    def _take_devices(self, action: Action) -> None:
        by_id = {} if action.devices is None else action.devices
        if not isinstance(by_id, Mapping):
            raise BadCommand(f"returned devices={by_id!r:.80}; write {{id: command}}", "devices")
        known = self.settings
        for name in by_id:
            if name not in known:
                raise unknown_device(name, list(known), "device", "devices")
        for own in self.devices.values():
            field = own.wording.field
            if field != "devices" and getattr(action, field) is not None:
                own.take(getattr(action, field), self.clipped)
            if named := {name: by_id[name] for name in own.ids if name in by_id}:
                own.take(named, self.clipped)

    def _request(self, action: Action, time_s: float) -> Request | None:
        s, setup = self._scenario, self._setup
        lanes = sorted({*setup.recorder.lanes, *range(s.road.lanes)})
        request = check_request(action, lanes, s.road.length_km)
        if request and (setup.timetable or ON_DEMAND not in self._offered):
            raise BadCommand(
                'asked for a platoon, but does not have forms_platoons = "on-demand"',
                "form_platoon",
            )
        if request:
            self.log.add_request(time_s, request)
        return request

    def _take_cavs(self, given: Any, cavs: CavStates) -> None:
        if SINGLE_CAVS not in self._offered:
            raise BadCommand("gave speeds for single CAVs, which this backend lacks", CAV.field)
        if self._scenario.cavs.share is None:
            raise BadCommand(
                "gave speeds for single CAVs, but the scenario has none; set cavs.share", CAV.field
            )
        if callable(given):
            self._steering = given
        else:
            by_id = dict(zip(cavs.ids, self._check_cavs(given, cavs), strict=True))
            self._steering = lambda now: [by_id.get(name) for name in now.ids]

    def _steer(self, cavs: CavStates) -> list[float | None]:
        assert self._steering
        self.log.see_cavs(cavs)
        speeds = self._check_cavs(self._steering(cavs), cavs)
        self.log.tell_cavs(cavs, speeds)
        return speeds

    def _check_cavs(self, given: Any, cavs: CavStates) -> list[float | None]:
        top = self._scenario.road.speed_km_h
        return check_numbers(given, CAV, [Target(x, 0.0, top) for x in cavs.ids], self.clipped)
