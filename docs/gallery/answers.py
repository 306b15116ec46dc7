"""A function for each built-in study. Its docstring is the question, and it asserts what its answer says in words."""

from pathlib import Path

import numpy as np
import xarray as xr

import onebit_mc as ob


def mean(results: xr.Dataset, metric: str, **labels: object) -> xr.DataArray:
    return ob.summary.mean(results.sel(labels), metric)["mean"]


def gain_db(results: xr.Dataset, **labels: object) -> xr.DataArray:
    """Return the gain in the minimum SINDR that dithering brings."""
    level_db = mean(results, "min_sindr_db", **labels)
    return level_db.sel(dithering="optimized") - level_db.sel(dithering="none")


def fifth_percentile(results: xr.Dataset, **labels: object) -> xr.DataArray:
    return ob.summary.spectral_efficiency(results.sel(labels))["fifth_percentile"]


def count_peaks(curve: xr.DataArray) -> int:
    return int((np.diff(np.sign(np.diff(curve.values))) < 0).sum())


def fig1(results: xr.Dataset) -> str:
    """Does more power always help?"""
    sindr = mean(results, "sindr")
    assert count_peaks(sindr) == 1
    return (
        f"More power does not always help with 1-bit ADCs. One UE's SINDR peaks at {sindr.max():.0f} with "
        f"{sindr.idxmax():.0f} dBm. It then falls to {sindr[-1]:.1f}, because the distortion becomes correlated "
        "across the antennas."
    )


def fig2(results: xr.Dataset) -> str:
    """Where between two BSs does a UE have the highest SINDR?"""
    best_m = mean(results, "sindr").sel(distance_m=slice(0, 50)).idxmax("distance_m")
    assert (best_m.diff("problem_power_dbm") > 0).all()
    return (
        f"The higher a UE's power, the farther from a BS its best position is. Its SINDR is highest {best_m[0]:g} m "
        f"from a BS at -5 dBm, and {best_m[-1]:g} m from it at 20 dBm."
    )


def fig3(results: xr.Dataset) -> str:
    """What does dithering do for a UE near one of two BSs?"""
    plain, dithered = mean(results, "sindr", distance_m=10)
    assert (count_peaks(plain), count_peaks(dithered)) == (2, 1)
    return (
        "Without dithering, the SINDR of a UE near one of two BSs has two peaks against its power, of at most "
        f"{plain.max():.0f}. Dithering the near BS merges them into one peak of {dithered.max():.0f}."
    )


def fig4(results: xr.Dataset) -> str:
    """How high a target SINDR can one BS serve?"""
    is_served = (ob.summary.solved_share(results)["solved_share"] > 0.5).all("solver")
    highest = results.target[is_served].max()
    power_dbm = mean(results, "total_power_dbm").sel(target=slice(None, highest - 0.5))
    apart_db = (power_dbm.max("solver") - power_dbm.min("solver")).max()
    return (
        f"One BS can give four UEs a target SINDR of up to {highest:g} in most realizations. Below that target, the "
        f"paper's three solvers find the same total transmit power within {apart_db:.3f} dB."
    )


def fig5(results: xr.Dataset) -> str:
    """Where between two BSs do four UEs need most power?"""
    low, high = mean(results, "total_power_dbm")
    assert low.idxmax() == 50 and high.idxmax() in (0, 100)
    return (
        f"For a target SINDR of 13, four UEs need most power midway between the BSs, {low.max():.1f} dBm in total. A "
        f"target of 20 needs both BSs, so the UEs then need most power next to one BS: {high.max():.1f} dBm, against "
        f"{high.sel(distance_m=50):.1f} dBm midway."
    )


def fig6(results: xr.Dataset) -> str:
    """When does dithering raise the max-min SINDR?"""
    gain = gain_db(results, cap="per_ue", distance_m=10)
    assert gain[0] < 0.01 < gain[-1]
    return (
        "Dithering raises the max-min SINDR when the UEs are near one BS and may use a high power. At 10 m it gains "
        f"{gain[-1]:.2f} dB with a power limit of 20 dBm, and nothing with a limit of -5 dBm."
    )


def fig5_bcd(results: xr.Dataset) -> str:
    """How well does the paper's BCD solve Fig. 5?"""
    return beside_joint(results, "fig5_bcd", "total_power_dbm")


def fig6_bcd(results: xr.Dataset) -> str:
    """How well does the paper's BCD solve Fig. 6?"""
    return beside_joint(results, "fig6_bcd", "min_sindr_db")


def beside_joint(results: xr.Dataset, study: str, metric: str) -> str:
    folder = Path(results.encoding["source"]).parent
    joint = ob.run(study, {"solver": "joint", "output": f"{folder}_by_joint"})
    apart_db = abs(mean(results, metric) - mean(joint, metric)).max()
    cost = results.evaluations.mean() / joint.evaluations.mean()
    return (
        f"On this figure, the paper's block coordinate descent comes within {apart_db:.2f} dB of `solver=joint`, but "
        f"it needs {cost:.0f} times as many SINDR evaluations."
    )


def solvers(results: xr.Dataset) -> str:
    """Which solver should I use?"""
    is_solved = (results.status == "solved").sum("realization")
    assert (is_solved.sel(solver="joint") == is_solved.max("solver")).all()
    assert not is_solved.sel(case="second peak", solver=["fixed_point", "gradient"]).any()
    joint, *papers = mean(results, "evaluations", case="dithering", solver=["joint", "bcd", "fixed_point", "gradient"])
    return (
        "The default solver, `joint`, solves the most problems, and is by far the cheapest with dithering. It then "
        f"needs {joint:.0f} SINDR evaluations, where the paper's three solvers need {min(papers):,.0f} to "
        f"{max(papers):,.0f}. It also finds the SINDR's second peak, which the fixed-point and gradient methods never "
        "reach."
    )


def delay_spread(results: xr.Dataset) -> str:
    """Does dithering survive delay spread?"""
    flat, faint, weak, two, eight = gain_db(results, problem="max_min", level_dbm=20)
    loud = mean(results, "min_sindr_db", problem="fixed_power", dithering="none", level_dbm=[20, 40])
    assert flat > faint > weak > two > eight and loud[0, 1] < loud[0, 0] and loud[-1, 1] > loud[-1, 0]
    return (
        f"Delay spread removes the gain from dithering. With a power limit of 20 dBm, the gain is {flat:.2f} dB for "
        f"one tap. It falls to {faint:.2f} dB with a second tap that is 20 dB weaker, to {weak:.2f} dB if that tap is "
        f"10 dB weaker, and to {two:.2f} dB with two equal taps. With eight taps, the SINDR no longer falls at high "
        "power."
    )


def fig6_estimated(results: xr.Dataset) -> str:
    """Does dithering survive estimated channels?"""
    known, long, short = gain_db(results, distance_m=10)
    assert known > long > short > 0.1
    return (
        f"Dithering still helps with estimated channels, but less. At 10 m from a BS, it gains {known:.2f} dB with "
        f"perfect CSI, {long:.2f} dB with 32 pilot symbols, and {short:.2f} dB with 8."
    )


def fading(results: xr.Dataset) -> str:
    """Does dithering survive correlated and Rician fading?"""
    gain = gain_db(results, distance_m=10)
    assert (gain > 0.5).all()
    return (
        "Dithering helps under Rayleigh, correlated and Rician fading alike. At 10 m from a BS, it raises the "
        f"max-min SINDR by {gain.min():.2f} to {gain.max():.2f} dB."
    )


def approximation(results: xr.Dataset) -> str:
    """May the distortion be taken as uncorrelated?"""
    exact, approximate = mean(results, "min_sindr")
    promised = mean(results, "promised_min_sindr", distortion="uncorrelated")
    assert promised[0] < 1.01 * exact[0]
    return (
        "The distortion can be treated as uncorrelated only at a low SNR. With a power limit of 40 dBm, that "
        f"approximation predicts a max-min SINDR of {promised[-1]:.0f}, but its powers achieve only "
        f"{approximate[-1]:.1f}. The exact model's powers achieve {exact[-1]:.1f}."
    )


def symbols(results: xr.Dataset) -> str:
    """Do real symbols gain from dithering?"""
    plain, dithered = 100 * mean(results, "symbol_error_rate")[:, -1]
    assert dithered < plain / 2
    return (
        "Dithering also helps real symbols with a linear detector. At 40 dBm, it lowers the symbol error rate of "
        f"16-QAM from {plain:.0f} % to {dithered:.1f} %."
    )


def detectors(results: xr.Dataset) -> str:
    """Does dithering also help the best detector?"""
    known, estimated = (ob.summary.bit_error_rate(results)["value"]).transpose("knowledge", "detector", ...)
    linear, near, exact = known.sel(snr_db=10)
    helps = estimated.sel(detector="ml").diff("dithering").squeeze() < 0
    loud = estimated.sel(detector="ml", snr_db=30)
    assert exact[0] < exact[1] / 10 and np.allclose(near, exact, rtol=0.05)
    assert helps.sel(snr_db=slice(15, None)).all() and not helps.sel(snr_db=[5, 10]).any()
    assert known.sel(detector="ml", dithering="none").idxmin() == 10
    return (
        "The dithering that is optimal for the linear SINDR is too strong for a maximum-likelihood detector with "
        "perfect CSI. `ml` and `near_ml`, whose curves coincide, do best at an SNR of 10 dB. There, that dithering "
        f"raises their bit error rate from {exact[0]:.4f} to {exact[1]:.4f}, while the linear detector has "
        f"{linear[0]:.3f}. With estimated channels, dithering helps them from 15 dB on: at 30 dB, it lowers their "
        f"rate from {loud[0]:.3f} to {loud[1]:.3f}."
    )


def cell_free(results: xr.Dataset) -> str:
    """How much does power control gain with perfect CSI?"""
    full, _, max_min, dithered = fifth_percentile(results)
    assert full < max_min < dithered
    return (
        f"With perfect CSI, max-min power control raises the 5th percentile of the UEs' rates from {full:.2f} "
        f"bit/s/Hz at full power to {max_min:.2f}. Dithering raises it further, to {dithered:.2f}."
    )


def pilots(results: xr.Dataset) -> str:
    """How many pilots do 8 UEs need, and should they be dithered?"""
    rate = mean(results, "spectral_efficiency")
    plain, dithered = (rate.sel(pilot_dithering=each).max("pilot_length") for each in ("none", "optimized"))
    best = rate.sel(pilot_dithering="none").idxmax("pilot_length")
    assert dithered[0] <= plain[0] and (dithered < 1.01 * plain).all()
    return (
        f"For 8 UEs, the rates are highest with {best.min():.0f} to {best.max():.0f} pilot symbols. Each UE then gets "
        f"{plain[0]:.1f}, {plain[1]:.1f} and {plain[2]:.1f} bit/s/Hz with 1, 2 and 3 bits, and {plain[3]:.1f} with "
        "ideal ADCs. Dithering the pilots for the least estimation error gains no rate at one bit, and under 1 % "
        "with more bits."
    )


def pilot_power(results: xr.Dataset) -> str:
    """How much does pilot power control gain?"""
    fixed, fractional, optimized = mean(results, "spectral_efficiency")
    assert (
        (optimized >= fractional - 1e-9).all() and (fractional >= fixed).all() and optimized.min() > 0.98 * optimized[0]
    )
    return (
        f"Pilot power control removes the near-far loss of 1-bit ADCs. When the farthest UE is {fixed.spread[-1]:g} "
        f"times as far away as the nearest, max-min power control gives each UE {fixed[-1]:.2f} bit/s/Hz with fixed "
        f"pilots, {fractional[-1]:.2f} with fractional pilots and {optimized[-1]:.2f} with optimised pilots. At equal "
        f"distances, all three give {fixed[0]:.2f} bit/s/Hz."
    )


def ergodic(results: xr.Dataset) -> str:
    """How much does power control raise the achievable rates?"""
    full, _, _, best, _ = mean(results, "sum_spectral_efficiency", fusion="central")
    least = mean(results, "min_sindr", fusion="central")
    fifth = fifth_percentile(results, fusion="central")
    local = mean(results, "sum_spectral_efficiency", fusion="lsfd", scheme="full power")
    assert best < 1.05 * full and fifth[2] < 1.01 * fifth[0] and fifth[4] > 1.1 * fifth[0]
    return (
        "Power control helps the weak UEs only if it includes the pilots. The 5th percentile of the rates is "
        f"{fifth[0]:.2f} bit/s/Hz at full power, {fifth[2]:.2f} with max-min control of the data, and {fifth[4]:.2f} "
        f"with optimised pilots too. The minimum SINDR rises from {least[0]:.1f} to {least[2]:.1f} and {least[4]:.1f}. "
        f"Sum-rate control of the data adds only {100 * (best / full - 1):.0f} % to the sum rate, and local combining "
        f"costs {100 * (1 - local / full):.0f} %."
    )


def standard_network(results: xr.Dataset) -> str:
    """Which powers give the usual cell-free network its best 5th percentile?"""
    full, fractional, both_fractional, max_min, with_pilots = fifth_percentile(results)
    assert min(both_fractional, with_pilots) > fractional > max(full, max_min)
    return (
        "The best 5th percentile needs power control of the pilots too. With fixed pilots, the 5th percentile is "
        f"{full:.2f} bit/s/Hz at full power, {fractional:.2f} with fractional power control and {max_min:.2f} with "
        f"max-min control. Fractional pilots raise the last two to {both_fractional:.2f} and {with_pilots:.2f}. The "
        "max-min figures rest on the worst one or two of the 20 drops."
    )


def wideband_rates(results: xr.Dataset) -> str:
    """How does delay spread change the achievable rates?"""
    rate = mean(results, "spectral_efficiency", scheme="full power")
    full, max_min = mean(results, "min_sindr", bits=1, taps=8)
    assert (rate[:, -1] > rate[:, 0]).all() and max_min > 1.2 * full
    return (
        f"Delay spread raises the achievable rates slightly. From one tap to eight, the mean rate at full power grows "
        f"from {rate[0, 0]:.2f} to {rate[0, -1]:.2f} bit/s/Hz with 1-bit ADCs, and from {rate[1, 0]:.2f} to "
        f"{rate[1, -1]:.2f} with 3-bit ADCs. Power control still matters: with eight taps and one bit, it raises the "
        f"minimum SINDR from {full:.1f} to {max_min:.1f}."
    )


def qam_rates(results: xr.Dataset) -> str:
    """Do the paper's conclusions survive a better receiver?"""
    (linear, linear_dithered), (near, near_dithered) = mean(results, "gmi", band="Narrowband")
    (wide_linear, wide_dithered), (wide_near, _) = mean(results, "gmi", band="OFDM with four taps", snr_db=30)
    assert linear[-1] < linear_dithered[-1] < linear.max() and (near.diff("snr_db") > 0).all()
    assert near_dithered[-1] < near[-1] - 1 and abs(wide_dithered - wide_linear) < 0.01
    return (
        "The loss at high power and the gain from dithering both disappear with a near-ML receiver. With 64-QAM in a "
        f"narrow band, the linear receiver's GMI peaks at {linear.max():.2f} bit/symbol and falls to {linear[-1]:.2f} "
        f"at 30 dB, where dithering restores {linear_dithered[-1]:.2f}. The near-ML receiver's GMI keeps rising, to "
        f"{near[-1]:.2f}, and the same dithering lowers it to {near_dithered[-1]:.2f}. With four taps, dithering has "
        f"no effect, and the two receivers reach {wide_linear:.2f} and {wide_near:.2f}, which is the limit of 64-QAM."
    )


def resolution(results: xr.Dataset) -> str:
    """How much do more bits gain?"""
    coarse, ideal = mean(results, "min_sindr", problem="max_min")
    return (
        "Each additional bit raises the SINDR several times over, until the noise limits it. The max-min SINDR is "
        f"{coarse[0]:.0f} with one bit, {coarse[1]:.0f} with two and {coarse[3]:,.0f} with four. Six bits reach "
        f"{100 * coarse[-1] / ideal[-1]:.0f} % of the SINDR of ideal ADCs."
    )


def oversampling(results: xr.Dataset) -> str:
    """Should twice the fronthaul go into faster sampling or a second bit?"""
    level_db = mean(results, "min_sindr_db")
    base, faster, finer = (level_db.sel(bits=bits, oversampling=rate) for bits, rate in ((1, 1), (1, 2), (2, 1)))
    assert finer > faster
    return (
        "A second bit is a better use of twice the fronthaul rate than oversampling is. It raises the minimum SINDR "
        f"by {finer - base:.1f} dB, while doubling the sampling rate raises it by {faster - base:.1f} dB."
    )


def bits(results: xr.Dataset) -> str:
    """Should all BSs have the same bits?"""
    equal, allocated = mean(results, "sum_spectral_efficiency")
    assert (allocated[1:] > equal[1:]).all()
    return (
        "Allocating the bits among the BSs gives a higher sum rate than equal bits. With two bits per antenna on "
        f"average, it gives {allocated[1]:.0f} bit/s/Hz, against {equal[1]:.0f}. Equal bits reach {equal[3]:.0f} "
        "bit/s/Hz with twice the fronthaul rate."
    )


def energy(results: xr.Dataset) -> str:
    """Is one bit ever the most efficient?"""
    usual, wide, cheap_fronthaul, costly = mean(results, "energy_efficiency").idxmax("bits")
    assert costly == 1 < wide < cheap_fronthaul < 5 <= usual
    return (
        "One bit is the most efficient resolution only where the ADCs and the fronthaul take most of the power. At "
        f"20 MHz, 5 or 6 bits are best. At 400 MHz, {wide:.0f} bits are best, or {cheap_fronthaul:.0f} if the "
        "fronthaul takes a tenth of the power. One bit wins there if the ADCs need 500 fJ per step and "
        "an antenna needs only 10 mW."
    )


SECTIONS = {
    "The paper": [fig1, fig2, fig3, fig4, fig5, fig6, fig5_bcd, fig6_bcd, solvers],
    "Beyond its assumptions": [delay_spread, fig6_estimated, fading, approximation, symbols, detectors, qam_rates],
    "Cell-free networks": [cell_free, pilots, pilot_power, ergodic, standard_network, wideband_rates],
    "Hardware": [resolution, oversampling, bits, energy],
}
