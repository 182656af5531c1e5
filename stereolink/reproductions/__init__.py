"""The papers' experiments, with their claims beside our results.

Each name is a package with `TITLE` and `reproduce`, and with `survey` if its sources are not a session's.
"""

REPRODUCTIONS = {
    "lagrangian": "stereolink.reproductions.lagrangian",
    "multicast": "stereolink.reproductions.multicast",
    "raptor-uep": "stereolink.reproductions.raptor_uep",
    "rcpt-uep": "stereolink.reproductions.rcpt_uep",
    "roi-mdc": "stereolink.reproductions.roi_mdc",
}
