"""A controller of your own, compared with a published one on the CTM.

From the command line: roadblock compare paper -c gn-lqr -c examples/own_controller.py:Gentle
"""

import numpy as np

from roadblock.cosim import compare


class Gentle:
    """Slows a platoon while the densest cell ahead of it is above a threshold."""

    def __init__(self, speed_km_h=70.0, dense_veh_km=70.0):
        self.speed_km_h, self.dense_veh_km = speed_km_h, dense_veh_km

    def control(self, observation, scenario):
        cells = (observation.platoon_position_km / scenario.road.cell_km).astype(int)
        ahead = [observation.density_veh_km[cell + 2 :].max(initial=0) for cell in cells]
        dense = np.array(ahead) > self.dense_veh_km
        return np.where(dense, self.speed_km_h, scenario.road.speed_km_h)


if __name__ == "__main__":
    runs = compare("paper", ["none", "gn-lqr", Gentle()], seeds=1, backend="ctm")
    print(runs[["controller", "total_time_veh_h", "mean_speed_km_h"]])
