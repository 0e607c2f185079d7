"""All the evidence on each track that is long enough, joined over its windows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from andi_elm.lab import kinds
from andi_elm.lab.gaussian import Evidence, weigh_motions
from andi_elm.lab.network import OTHER_MODELS, Network
from andi_elm.lab.survey import Survey


@dataclass(frozen=True)
class Weighed:
    tracks: np.ndarray  # their indices in the movie
    by_kind: np.ndarray  # the probability of each of KINDS
    does_leap: np.ndarray  # its most probable model is not Gaussian, so its leaps are its own
    evidence: Evidence  # without the leaps
    sizes: Evidence  # with those that are its own
    other_alphas: np.ndarray  # as `Network.alphas`
    durations: np.ndarray


def weigh_tracks(survey: Survey, network: Network, advance: Callable[[int], None]) -> Weighed:
    windows, analysed = survey.windows, survey.analysed
    evidence = Evidence.blank(len(windows))
    by_kind = np.empty((len(windows), len(kinds.KINDS) + kinds.BANDS))
    alphas = np.empty((len(windows), len(OTHER_MODELS), 3))

    def weigh(block: np.ndarray) -> None:
        found, features = survey.describe(block)
        evidence.put(block, found)
        by_kind[block] = kinds.log_likelihoods(
            network.log_likelihoods(features),
            found.log_likelihood,
            windows.durations[block],
            network.gaussian_shares,
        )
        alphas[block] = network.alphas(features)
        advance(int(windows.lengths[block].sum()))

    survey.in_blocks(weigh, analysed)
    tracks, firsts, track_of = np.unique(
        survey.owners[analysed], return_index=True, return_inverse=True
    )
    probabilities = kinds.probabilities(np.add.reduceat(by_kind[analysed], firsts))
    does_leap = probabilities[:, kinds.OTHER].sum(axis=1) > 0.5
    without_leaps = evidence.joined(analysed, firsts)

    no_cuts = np.zeros_like(survey.is_leap)

    def weigh_whole(block: np.ndarray) -> None:
        evidence.put(block, weigh_motions(windows, no_cuts, survey.belief, block))

    has_leaps = windows.sum_by_track(survey.is_leap)[analysed] > 0
    survey.in_blocks(weigh_whole, analysed[does_leap[track_of] & has_leaps])
    return Weighed(
        tracks,
        probabilities,
        does_leap,
        without_leaps,
        evidence.joined(analysed, firsts),
        _join_alphas(alphas[analysed], firsts),
        windows.durations[analysed[firsts]],
    )


def _join_alphas(alphas: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """By precision. The spreads are not narrowed: windows of one ageing walk err alike."""
    precisions = alphas[:, :, 1:].sum(axis=2, keepdims=True) ** -2
    return np.add.reduceat(alphas * precisions, firsts) / np.add.reduceat(precisions, firsts)
