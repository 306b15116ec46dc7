"""The names by which the option files of release 0.1.0 knew these classes. Users' own files may still use them."""

from onebit_mc.trials.problems import FixedPowerConfig, MaxMinConfig, MinPowerConfig
from onebit_mc.trials.receivers import ExactScoring, FewBitReceiver, IdealReceiver, OneBitReceiver

__all__ = [
    "ExactScoring",
    "FewBitReceiver",
    "FixedPowerConfig",
    "IdealReceiver",
    "MaxMinConfig",
    "MinPowerConfig",
    "OneBitReceiver",
]
