"""Objectives that papers on pinching antennas use, each for one waveguide. Copy one, and change it into your own.

pass-gym benchmark greedy matching --objective examples.objectives:uplink_ee

Below, g_k is user k's gain, P the power budget, and s_k = P g_k / sigma^2 the SNR at full power. Rates are in bit/s/Hz,
and m_k is user k's minimum rate. A negative score is an outage, and the lower the further from feasible.
"""

import numba
import numpy as np

import pass_gym

HARVESTER_EFFICIENCY = 0.5


@numba.njit
def full_snrs(channel, system):
    if channel.shape[1] > 1:
        raise ValueError("this objective is for one waveguide")
    return (channel[:, 0].real ** 2 + channel[:, 0].imag ** 2) * (system.tx_power_w / system.noise_power_w)


@numba.njit
def uplink_slack(snrs, system):
    """Every group of users as a row of ones and zeros, and the SNR that each group has to spare.

    With successive decoding, and time shared between its orders, users who arrive with the SNRs x_k can have any rates
    for which each group S has sum_S r_k <= log2(1 + sum_S x_k). That is the capacity region of the multiple-access
    channel, whose structure is due to Tse and Hanly (IEEE Trans. Inf. Theory, 1998). It has 2^K - 1 groups.
    """
    if len(snrs) > 12:
        raise ValueError("the uplink objectives are for at most 12 users")
    groups = (np.arange(1, 2 ** len(snrs)).reshape(-1, 1) >> np.arange(len(snrs))) & 1
    needs = 2 ** (groups * system.min_rates_bps / system.bandwidth_hz).sum(axis=1) - 1
    return groups, (groups * snrs).sum(axis=1) - needs


@pass_gym.monotone
@pass_gym.quantity("uplink sum rate", "bit/s/Hz")
@numba.njit
def uplink_sum_rate(channel, system):
    """max log2(1 + sum_k x_k), with r_k >= m_k and x_k <= s_k: each user may send up to P, and so all of them do."""
    snrs = full_snrs(channel, system)
    least_slack = uplink_slack(snrs, system)[1].min()
    return np.log2(1 + snrs.sum()) if least_slack >= 0 else least_slack


@pass_gym.monotone
@pass_gym.quantity("uplink EE", "Gbit/J")
@numba.njit
def uplink_ee(channel, system):
    """max B log2(1 + sum_k x_k) / (P_circuit + sum_k (x_k / s_k) P / eta), under the same limits.

    The ratio is maximised by Dinkelbach's method (Management Science, 1967).
    """
    limits = full_snrs(channel, system)
    groups, slack = uplink_slack(limits, system)
    if slack.min() < 0:
        return slack.min()
    # The cheapest SNRs that meet the minimum rates: lower each user's as far as its groups allow, the weakest first.
    least, weakest_first = limits.copy(), np.argsort(limits)
    for user in weakest_first:
        cut = slack[groups[:, user] == 1].min()
        least[user] -= cut
        slack -= cut * groups[:, user]
    w_per_snr = system.tx_power_w / system.amplifier_efficiency / np.maximum(limits, 1e-300)
    snrs, best = limits, 0.0
    while True:
        bits_per_j = system.bandwidth_hz * np.log2(1 + snrs.sum()) / (system.circuit_power_w + (snrs * w_per_snr).sum())
        if bits_per_j <= best * (1 + 1e-10):
            return best / 1e9
        snrs, best = least.copy(), bits_per_j
        for user in weakest_first[::-1]:  # Each adds power for as long as the further bits are worth it.
            wanted = system.bandwidth_hz / (np.log(2) * best * w_per_snr[user]) - 1 - snrs.sum()
            snrs[user] = min(snrs[user] + max(wanted, 0.0), limits[user])


@pass_gym.monotone
@pass_gym.quantity("multicast rate", "bit/s/Hz")
@numba.njit
def multicast(channel, system):
    """r = min_k log2(1 + s_k), with r >= m_k: one message for all (Sidiropoulos, Davidson and Luo, IEEE TSP, 2006)."""
    rate = np.log2(1 + full_snrs(channel, system).min())
    lack = system.min_rates_bps.max() / system.bandwidth_hz - rate
    return rate if lack <= 0 else -lack


@pass_gym.monotone
@pass_gym.quantity("geometric mean rate", "bit/s/Hz")
@numba.njit
def proportional_fairness(channel, system):
    """max (prod_k r_k)^(1/K) over the shares of time t_k, with r_k = t_k log2(1 + s_k) >= m_k and sum_k t_k = 1.

    It has the maximiser of sum_k log r_k (Kelly, Maulloo and Tan, J. Oper. Res. Soc., 1998), and is never negative.
    """
    rates = np.log2(1 + full_snrs(channel, system))
    needs = system.min_rates_bps / system.bandwidth_hz / np.maximum(rates, 1e-9)
    if needs.sum() > 1:
        return 1 - needs.sum()
    # Users get equal shares, but for those who need more. So try each number of users who share what those leave.
    level = ((1 - needs.sum() + np.sort(needs).cumsum()) / np.arange(1, len(needs) + 1)).min()
    return ((np.maximum(needs, level) * rates) ** (1 / len(rates))).prod()


@pass_gym.monotone
@pass_gym.quantity("harvested power", "µW")
@numba.njit
def harvested_power(channel, system):
    """zeta P sum_k g_k, with a linear harvester and no minimum rate (Zhang and Ho, IEEE TWC, 2013)."""
    return 1e6 * HARVESTER_EFFICIENCY * system.noise_power_w * full_snrs(channel, system).sum()


@pass_gym.quantity("secrecy rate", "bit/s/Hz")
@numba.njit
def secrecy(channel, system):
    """min_k log2(1 + s_k) - log2(1 + s_K): the last user eavesdrops on one message for all the others.

    That is the Gaussian wiretap channel (Leung-Yan-Cheong and Hellman, IEEE Trans. Inf. Theory, 1978), with no minimum
    rate. Below 0 nothing stays secret, which counts as an outage. The last user's gain hurts, so it is not monotone.
    """
    if len(channel) < 2:
        raise ValueError("secrecy needs a user and an eavesdropper, so at least two users")
    rates = np.log2(1 + full_snrs(channel, system))
    return rates[:-1].min() - rates[-1]
