"""The settings of `adaptive`, which its parts share."""

from pydantic import Field

from ...networks.scenario.sections import Section


class AdaptiveSettings(Section):
    """Those from `platoons_only` on are for timed roadblocks."""

    slow_share: float = Field(0.64, gt=0, le=0.85)
    """v*: below this share of its free speed, a cell holds vehicles in excess."""
    meters: bool = True
    """false: leave the ramp meters alone."""
    recovery_s: float = Field(30.0, gt=0)
    """The time in which a meter withholds the excess at its merge."""
    link: float = Field(0.8, ge=0)
    """A ramp keeps this share of the next one's fullness, while that merge has an excess."""
    merge_cap_veh: float = Field(3.0, ge=0)
    """The most excess that counts inside a merge, for each lane but the outer one."""
    zone_km: float = Field(2.5, ge=0)
    """The length of the slow zone. 0: there is none."""
    zone_recovery_s: float = Field(105.0, gt=0)
    """The time in which the slow zone withholds the bottleneck's excess."""
    headroom: float = Field(0.01, ge=-0.2, le=0.5)
    """The slow zone admits this share more than the bottleneck's best outflow."""
    release: float = Field(1.0, ge=0)
    """The headroom grows by this much of the bottleneck's speed share above `slow_share` + 0.1."""
    look_ahead_share: float = Field(0.35, gt=0, le=0.6)
    """Traffic below this share of the limit is a jam, for the look-ahead."""
    look_ahead_km: float = Field(4.0, ge=0)
    """CAVs slow down for a jam within this distance. 0: they do not."""
    look_ahead_min_km_h: float = Field(35.0, gt=0)
    """They slow down no further, since slower traffic would be a jam itself."""
    jam_density_veh_km_lane: float = Field(133.0, gt=0)
    """k_jam of the look-ahead. A lower value slows the CAVs more."""
    roadblocks: bool = True
    """false: with too few CAVs for the look-ahead, leave moving jams alone."""
    jam_share: float = Field(0.42, gt=0, le=0.6)
    """Traffic below this share of the limit is a jam, for those roadblocks."""
    max_gate_veh_h_lane: float = Field(1550.0, ge=0)
    """A speed sign hardly passes more, so it is left clear where the bottleneck does."""
    climb_per_min: float = Field(0.007, ge=0, le=1)
    """It has no effect. Set `headroom`."""
    platoons_only: bool = False
    """true: use platoons also where the road has other actuators."""
    slowdown: float = Field(0.15, gt=0, lt=1)
    """A cell this much slower than the road after it is a bottleneck at capacity."""
    margin: float = Field(0.04, ge=-0.2, le=0.5)
    """Aim this share above the measured capacity: an idle bottleneck costs most."""
    slack_s: float = Field(200.0, ge=0)
    """Aim this much early, times the share by which cruising is below the limit."""
    absorb: float = Field(0.2, gt=0, le=1)
    """f: the share of the remaining way on which a platoon loses its time."""
    probe_per_min: float = Field(0.01, ge=0, le=1)
    """Growth of the capacity estimate while no queue stands."""
    memory_s: float = Field(120.0, gt=0)
    """Time over which measurements are averaged."""
    min_speed_km_h: float = Field(55.0, ge=0)
    """Lower bound on commands."""
    max_change_km_h_s: float = Field(3.0, gt=0)
    """Largest change of a command, per second of the control step."""
    dissolve: bool = True
    """Let a platoon go past the bottleneck, and while the road is calm."""

    @property
    def warnings(self) -> list[str]:
        """A line for each setting that was given, and has no effect."""
        if "climb_per_min" in self.model_fields_set:
            return ["adaptive's climb_per_min has no effect. Set headroom instead."]
        return []
