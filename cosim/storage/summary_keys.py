"""What the keys of a run's summary.json mean. The manual's reference is made from this."""

SUMMARY_KEYS = {
    "total_time_veh_h": (
        "Total time spent (TTS) by all vehicles: on the study section, its buffers and ramps, and "
        "waiting to enter. Compare controllers by this."
    ),
    "main_line_time_veh_h ramp_time_veh_h entry_time_veh_h": (
        "The parts of the TTS: on the mainline and its buffers; on or before ramps and other "
        "roads; and waiting at the entry. Each control step's time is shared out by where the "
        "vehicles are at its end."
    ),
    "trip_median_s trip_p95_s": (
        "The median and 95th percentile of the finished trips, with their wait to enter."
    ),
    "ttt_veh_h ttd_veh_km mean_speed_km_h": (
        "Total travel time (TTT), total travel distance (TTD) and their ratio, on the study "
        "section only. Holding traffic outside the section improves them."
    ),
    "vehicles_demanded vehicles_finished vehicles_on_road vehicles_waiting": (
        "The vehicles that wanted to enter, and where they were at the end. The first is the sum "
        "of the others. On a macroscopic model it includes the initial vehicles."
    ),
    "vehicles_waiting_elsewhere": "Those that wait on a ramp or another road, not at the entry.",
    "vehicles_dropped": (
        "Vehicles that SUMO left out, and that no other metric counts: their route file is not "
        "sorted, they could not start, or they waited past `max-depart-delay`. A whole flow that "
        "SUMO ignores counts once."
    ),
    "vehicles_removed": (
        "Vehicles that SUMO took off the road by a teleport, a collision, a calibrator or a "
        "vaporizer. They count as finished. It is given on imported networks, with any "
        "`sumo.options`, and wherever fuel comes from SUMO's device."
    ),
    "bottleneck_km": (
        "Where the main bottleneck starts: the one whose demand most exceeds its capacity in the "
        "CTM. `Run.bottlenecks()` gives all of them, and the run warns if another jams for longer."
    ),
    "bottleneck_outflow_veh_h": (
        "The mean outflow of the main bottleneck's cell while it is active, light traffic included."
    ),
    "breakdown_s discharge_veh_h": (
        "When a queue first stood within 300 m of that bottleneck for three minutes, and the mean "
        "outflow during such queues. A queue that reaches back from a later bottleneck belongs to "
        "that one. Null if there was none."
    ),
    "queue_max_km queue_mean_km queue_at_end_km": (
        "The length of road below 60% of the free speed, or of a speed zone's limit, in Edie "
        "boxes. A queue behind a roadblock counts. The mean leaves the cool-down out."
    ),
    "stops": "Times that a vehicle went from above 3 m/s to below 0.5 m/s.",
    "hard_brakings": "Episodes of braking harder than 3 m/s², between samples.",
    "ttc_exposure_veh_s": "The time spent with a time to collision (TTC) below 3 s.",
    "fuel_kg co2_kg": (
        "Of all vehicles on the network, from SUMO's emissions device. On a flat generated road "
        "of 8 km or more, with the default kind of drivers and at most a lane-change advisory, the "
        "device's model is looked up for the recorded speeds instead, which is within 2%."
    ),
    "collisions platoon_collisions teleports": (
        "As SUMO counts them. The second are those in which a roadblock's CAV took part."
    ),
    "platoon_overtakes": (
        "Times that through traffic passed all CAVs of a roadblock on the study section. Under "
        "`none` nothing stops it."
    ),
    "platoon_ramp_overtakes": (
        "Such passes by vehicles that came from a ramp, and had not yet been behind a roadblock."
    ),
    "platoon_abreast_share": "The share of the time that a roadblock's CAVs were within 15 m.",
    "platoon_waiting_s": (
        "What keeping abreast costs: the mean time that a roadblock's CAV drove below 80% of its "
        "command with an empty lane ahead."
    ),
    "platoons_due platoons_whole platoon_whole_percent": (
        "The roadblocks that were to form; those that held all their lanes abreast at some time; "
        "and the share of their time on the study section in which they did. For yielding ones "
        "that is of their time as walls, once they have come abreast or had 60 s to."
    ),
    "platoon_wall_percent": "The share of the roadblocks' time in which they were walls.",
    "ramp_queue_max_veh ramp_wait_max_s ramp_wait_longest_s": (
        "The longest queue on any on-ramp, with those who wait to enter it; the mean wait on the "
        "worst ramp, which is the time in its queue over all vehicles that came; and the longest "
        "wait of one vehicle, in whole control steps, if a queue is first in, first out."
    ),
    "stranded_cavs": "CAVs that left a roadblock where their lane ends, and stood for a minute.",
    "sign_changes_asked sign_changes_given_up": (
        "Drivers who obeyed a lane-change advisory, and those of them who found no gap."
    ),
    "command_change_mean_km_h command_change_max_km_h": (
        "The size of the change between a roadblock's successive commands."
    ),
    "end_s": "The clock time at which the run ended.",
    "informed": "Under `control.blind`: whether the controller was shown the whole scenario.",
    "controller_time_s wall_time_s": "The mean time per call, and the run's time without figures.",
    "warnings sumo_warnings": "The warnings as sentences, and the number of lines in SUMO's log.",
    "scenario controller backend seed": "What was run.",
    "microscopic detail": 'Whether the backend has single vehicles, and "totals" if so recorded.',
    "format_version versions sumo_version": "The versions of this file, the packages and SUMO.",
}
"""Keys that are explained together are separated by spaces."""
