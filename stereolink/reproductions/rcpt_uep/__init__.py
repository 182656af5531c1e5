"""Joint source and channel coding of stereo video with turbo codes: Tables 1 and 2, and Figures 3 to 11."""

from common.errors import InputError
from stereolink.reports.page import Text
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.rcpt_uep import bits, cases, model, played
from stereolink.reproductions.rcpt_uep.study import Study

TITLE = "Unequal protection of stereo video with turbo codes"


def reproduce(experiment: Experiment) -> None:
    experiment.need_stereo()
    if experiment.clip.loop:
        raise InputError("a plan covers its source once; leave out --loop")
    setting = cases.QUICK if experiment.quick else cases.FULL
    experiment.shorten(setting.instants)
    study = Study(experiment, setting)
    runs = played.play(experiment, setting, study)
    words = (
        "UEP gives each row of macroblocks a code rate of its own, and EEP gives each GOP the best single rate. "
        "40/33 is the PSNR target of the left and the right view. SNR is for each channel symbol."
    )
    experiment.show("", Text(words, "note"))
    model.show_additivity(experiment, study.findings)
    model.show_rates(experiment, setting, study.findings)
    played.show_quality(experiment, setting, study, runs)
    bits.show_savings(experiment, setting, study)
    played.show_losses(experiment, setting, study, runs)
