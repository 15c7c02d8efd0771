"""The tables with the parameters of the macroscopic models."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from .sections import Section

_PerCell = Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(min_length=1)]


class Metanet(Section):
    """METANET: the metanet backend's plant, and a model for controllers."""

    free_speed_km_h: float | None = Field(None, ge=10, le=250)
    """v_f. Unset: road.speed_km_h."""
    critical_density_veh_km_lane: float = Field(33.5, ge=5, le=100)
    """rho_c, at which the flow is highest."""
    jam_density_veh_km_lane: float = Field(180.0, ge=20, le=500)
    """rho_m, at which a cell admits nobody from a ramp or the entry."""
    exponent: float = Field(1.867, ge=0.5, le=10)
    """a in the desired speed V = v_f exp(-(rho / rho_c)^a / a)."""
    relaxation_s: float = Field(18.0, ge=1, le=300)
    """tau, the time in which the speed follows V."""
    anticipation_km2_h: float = Field(60.0, ge=0, le=500)
    """eta: how much drivers slow for a higher density ahead."""
    kappa_veh_km_lane: float = Field(40.0, ge=1, le=200)
    """kappa, which bounds the anticipation and merging terms in light traffic."""
    merging: float = Field(0.0122, ge=0, le=10)
    """delta: how much merging vehicles slow their cell."""
    non_compliance: float = Field(0.1, ge=0, le=1)
    """alpha: under a sign, drivers aim for 1 + alpha times its limit."""
    origin_capacity_veh_h_lane: float = Field(2000.0, ge=100, le=5000)
    """C per lane, of the entry and of each on-ramp."""
    capacity_factor: float | None = Field(None, ge=0.1, le=2)
    """Multiplies the capacity that the CTM gives each bottleneck. Unset: it has the same."""
    step_s: float | None = Field(None, ge=0.1, le=60)
    """T; control.step_s is a multiple of it. Unset: the longest stable one, up to 10 s."""
    initial_density_veh_km_lane: _PerCell = (20 / 3,)
    """Density at the start on the metanet backend: one value, or one for each cell."""
    initial_speed_km_h: _PerCell | None = None
    """Likewise. Unset: V at that density."""

    @field_validator("initial_density_veh_km_lane", "initial_speed_km_h", mode="before")
    @classmethod
    def _take_one_value_for_all(cls, given: Any) -> Any:
        return (given,) if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check_densities(self) -> Self:
        highest = max(self.critical_density_veh_km_lane, *self.initial_density_veh_km_lane)
        if highest >= self.jam_density_veh_km_lane:
            raise ValueError("jam_density_veh_km_lane must be above the critical and initial ones")
        return self
