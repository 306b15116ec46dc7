"""What a detector cannot be combined with."""

from onebit_mc.radio.symbols.qam import ALPHABETS
from onebit_mc.radio.symbols.sending import is_built_in_sender
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import Point
from onebit_mc.trials.trial import Trial
from onebit_mc.usercode.plugins import built

OR_LINEAR = "or detector=linear"


def check(trial: Trial, point: Point) -> None:
    """Raise unless the point's detector can take what its first trial sends."""
    if trial.setup.detector is None:  # the linear one
        return
    name = f"detector={point['detector']}"
    symbols = built(trial.setup.symbols)
    if symbols is not None and not is_built_in_sender(symbols):
        raise ValueError(f"{name} would never be called, as symbols={point['symbols']} detects for itself")
    if symbols is None or symbols.alphabet not in ALPHABETS:
        raise ValueError(
            f"{name} needs an alphabet to decide among, and symbols={point['symbols']} has none: "
            "use symbols=qpsk, qam16 or qam64"
        )
    if trial.setup.waveform is not None:
        raise ValueError(
            f"{name} takes one symbol vector at a time, but with waveform={point['waveform']} each quantised sample "
            f"holds all subcarriers: use waveform=narrowband, {OR_LINEAR}"
        )
    link = trial.links.for_scoring()
    group = "receiver" if point["scoring"] in ("same", "exact") else "scoring"
    if link.fusion != "central":
        raise ValueError(
            f"{name} needs every antenna's output in one place, and {group}.fusion={link.fusion} combines them at "
            f"each BS: use {group}.fusion=central, {OR_LINEAR}"
        )
    if link.serving is not None and not link.serving.all():
        raise ValueError(
            f"{name} detects all UEs together from all antennas, which {group}.serving_bs rules out: "
            f"use {group}.serving_bs=null, {OR_LINEAR}"
        )
    if point.choices["detector"].built_in is None:
        return
    from onebit_mc.radio.symbols.detectors import check_vectors  # slow to import
    from onebit_mc.radio.symbols.likelihood import quantisers

    try:
        quantisers(link.adc, link.num_bs * link.num_antennas)  # raises if the cells are unknown
        if point.choices["detector"].built_in == "ml":
            check_vectors(len(ALPHABETS[symbols.alphabet].points), link.num_ues)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def notices(plan: Plan) -> list[str]:
    """What works, but may not mean what the user thinks."""
    has_detector = any(point["detector"] != "linear" for point in plan.points)
    if has_detector and plan.run.precision and not plan.run.precision_metric:
        return [
            "precision goes by what the problem optimises, which no detector changes: "
            "set precision_metric=bit_error_rate to draw until there are enough errors"
        ]
    return []
