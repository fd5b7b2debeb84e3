"""One scheme's scores in one trial."""

from fddsim.simulation.scores import trial_scores


def scheme_scores(link, scheme):
    return trial_scores(link, [scheme])[0]
